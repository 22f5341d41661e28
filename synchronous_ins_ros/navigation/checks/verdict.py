"""What a check concludes."""

from ..faults import Fault


class Sound:
    """The inputs agree."""


SOUND = Sound()
Verdict = Fault | Sound | None  # None: the data cannot tell, so the last verdict stands
