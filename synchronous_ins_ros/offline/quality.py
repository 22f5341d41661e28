"""The few figures by which a track is judged at a glance."""

from dataclasses import dataclass

import numpy as np

from ..messages.drivers import FIX_KINDS
from ..observer.vectors import Array
from .recorder import NO_FIX
from .table import Table, horizontal_sigma


@dataclass(frozen=True)
class Quality:
    """Each σ is the one that the track states, as its median and its 95th percentile."""

    horizontal_sigma: tuple[float, float]  # m
    vertical_sigma: tuple[float, float]
    yaw_sigma_deg: tuple[float, float]
    fix_shares: dict[str, float]  # of the receivers' messages, by kind
    longest_outage: float  # s without a fix
    longest_outage_start: float


def kinds_of(fixes: Array) -> Array:
    """Each one's key in FIX_KINDS."""
    return np.where(np.isin(fixes["status"], list(FIX_KINDS)), fixes["status"], 0)


def quality_of(overview: Table, fixes: Array, span: tuple[float, float]) -> Quality:
    def typical(sigmas: Array) -> tuple[float, float]:
        median, most = np.percentile(sigmas, (50.0, 95.0)).tolist()
        return median, most

    kinds = kinds_of(fixes)
    times = np.concatenate([span[:1], fixes["time"][kinds != NO_FIX], span[1:]])
    longest = int(np.argmax(np.diff(times)))
    return Quality(
        typical(horizontal_sigma(overview)),
        typical(overview["down_sigma"]),
        typical(overview["yaw_sigma_deg"]),
        {name: float(np.mean(kinds == status)) for status, name in FIX_KINDS.items() if status in kinds},
        float(times[longest + 1] - times[longest]),
        float(times[longest]),
    )
