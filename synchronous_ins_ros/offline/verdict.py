"""Whether a track can be trusted, judged by its poses and the log's fixes alone.

A fault of an input does not condemn a track whose stated uncertainty is still of use and still holds.
It is not trusted if, for over a quarter of the time, one of these is true:

- It is degraded and states a useless σ: over 15° of heading, or in position over the sum of 1 m, four times
  the fixes' σ and 0.3 s of travel.
- Its median distance to every receiver in 5 s is over 4σ, of the track and the fix together.

A track that lacks over 2% of the log's time is called incomplete, which does not change the trust.
"""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf, radians, sqrt

import numpy as np
import pymap3d

from ..navigation import Fix, FromSource, Navigator, Settings
from ..navigation.readings import is_position, known
from ..observer.vectors import Array, norm
from .readers.log import Record
from .states import HOLE, States, Thinning
from .table import PLACE, horizontal_sigma, stacked, tabulate
from .withholding import fix_delay, lever_arm

_ROW_PERIOD = 100_000_000  # ns between the rows, and the fixes, that are kept
_WINDOW = 5.0  # s of fixes whose median miss counts, so that neither their noise nor an outlier does
_FAR = 4.0  # σ
_TIMING_SIGMA = 0.05  # s, of the fixes' delay
_USELESS_YAW_SIGMA = 15.0  # degrees
_USELESS_POSITION_SIGMA = 1.0  # m, on top of what the fixes' own σ and delay explain
_RECEIVER_DELAY = 0.3  # s; it cannot be learnt while the inputs disagree
_MOST_DOUBTFUL = 0.25  # of the time, by either test; for a short while, the fixes may be the ones at fault
_UNKNOWN_YAW_SIGMA = 1.0  # rad
_NOTABLE = 0.02  # of the log, degraded or missing

_ROW = np.dtype(
    [("time", float), ("place", float, 3), ("velocity", float, 2)]
    + [(name, float) for name in ("sigma", "yaw_sigma_deg", "degraded")]
)
_FIX = np.dtype([("time", float), ("place", float, 2), ("variance", float)])


@dataclass(frozen=True)
class Verdict:
    is_trusted: bool
    text: str


class Judge:
    """Watches the fixes go in and the track come out. It keeps about 4 MB for each hour."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._rows, self._thin = array("d"), Thinning(_ROW_PERIOD * 1e-9)
        self._fixes: dict[str, array[float]] = {}  # by source; "" is the first receiver
        self._frames: dict[str, str] = {}

    def watch_fixes(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records through. A further pass over the log replaces the last."""
        self._fixes = defaultdict(lambda: array("d"))
        restamp, unstated = self._settings["stamp_on_arrival"], self._settings["noise.gnss_position"] ** 2
        slots: dict[str, int] = {}
        for record in records:
            yield record
            arrival, reading = record
            source, fix = (reading.source, reading.reading) if type(reading) is FromSource else ("", reading)
            if type(fix) is Fix and is_position(fix):
                stamp = arrival if restamp else reading.stamp
                if slots.get(source) != stamp // _ROW_PERIOD:
                    slots[source], self._frames[source] = stamp // _ROW_PERIOD, fix.frame
                    variance = known(fix.horizontal_variance) or unstated
                    self._fixes[source].extend((stamp * 1e-9, fix.latitude, fix.longitude, variance))

    def add(self, states: States) -> None:
        if kept := self._thin(states):
            table = tabulate(kept)
            motion = stacked(table, ("time", *PLACE, "v_north", "v_east"))
            columns = (motion, horizontal_sigma(table), table["yaw_sigma_deg"], table["degraded"])
            self._rows.frombytes(np.column_stack(columns).tobytes())

    def verdict(self, navigator: Navigator, is_damaged: bool) -> Verdict:
        """Once the whole track has passed. `is_damaged` if the reader had to skip some of the log."""
        rows = np.frombuffer(self._rows, _ROW)
        fixes = {source: np.frombuffer(values, _FIX) for source, values in self._fixes.items()}
        ratios, distances = self._misses(rows, fixes, navigator)
        is_far = ratios > _FAR
        far = float(is_far.mean()) if len(is_far) else 0.0
        unreliable, degraded = _unreliable_share(rows, fixes), float(rows["degraded"].mean())
        because = navigator.health.degraded_because
        cause = f" It was last degraded because {because}." if because else ""
        is_trusted = unreliable <= _MOST_DOUBTFUL and far <= _MOST_DOUBTFUL
        if unreliable > _MOST_DOUBTFUL:
            text = (
                f"Do not trust this result: for {unreliable:.0%} of the track, the inputs contradict each "
                f"other so much that the position or the heading is not known.{cause}"
            )
        elif far > _MOST_DOUBTFUL:
            text = (
                f"Do not trust this result: for {far:.0%} of the time, the track is further from the fixes "
                f"than its stated uncertainty allows, typically by {np.median(distances[is_far]):,.1f} m."
            )
        elif radians(rows["yaw_sigma_deg"][-1]) > _UNKNOWN_YAW_SIGMA:
            text = (
                "The position can be trusted as far as its stated uncertainty, but the heading is not known."
            )
        elif degraded > _NOTABLE:
            text = (
                "This result can be trusted as far as its stated uncertainty. "
                f"It is degraded for {degraded:.0%} of the track.{cause}"
            )
        elif any(finding.culprit and finding.level for finding in navigator.health.findings.values()):
            text = "This result can be trusted as far as its stated uncertainty."
        else:
            text = "This result can be trusted: the inputs agree with each other."
        return Verdict(is_trusted, text + _completeness(rows, fixes, is_damaged))

    def _misses(self, rows: Array, fixes: dict[str, Array], navigator: Navigator) -> tuple[Array, Array]:
        """For each window, how far the track is from the receiver that it fits best: in σ, and in m."""
        best: dict[float, tuple[float, float]] = {}
        for source, own in fixes.items():
            if not self._settings[f"trust.{source or 'gnss_position'}"]:
                continue
            place = f"{source}.position" if source else "gnss.antenna"
            lever = norm(lever_arm(navigator, self._frames[source], place))
            delay = self._settings[f"{source}.delay"] if source else fix_delay(navigator)
            own = np.sort(own, order="time")
            for run in np.split(rows, np.flatnonzero(np.diff(rows["time"]) < 0.0) + 1):  # a bag may loop
                for window, miss in _window_misses(run, own, delay, lever):
                    best[window] = min(miss, best.get(window, (inf, inf)))
        ratios, distances = np.reshape(list(best.values()), (-1, 2)).T
        return ratios, distances


def _window_misses(
    rows: Array, fixes: Array, delay: float, lever: float
) -> Iterator[tuple[float, tuple[float, float]]]:
    """Both tables are in the order of time. `lever` is the antenna's distance from base_link."""
    fixes = fixes[slice(*np.searchsorted(fixes["time"], rows["time"][[0, -1]] + delay))]
    times = fixes["time"] - delay
    rows = rows[np.maximum(np.searchsorted(rows["time"], times, "right") - 1, 0)]
    ahead = times - rows["time"]
    is_met = (ahead < HOLE) & np.isfinite(rows["place"][:, 0])
    if not is_met.any():
        return
    rows, fixes, ahead = rows[is_met], fixes[is_met], ahead[is_met]
    north, east, _ = pymap3d.geodetic2ned(*fixes["place"].T, rows["place"][:, 2], *rows["place"].T)
    error = rows["velocity"] * ahead[:, None] - np.column_stack([north, east])
    timing = _TIMING_SIGMA * np.hypot(*rows["velocity"].T)
    table = np.column_stack([error, np.sqrt(rows["sigma"] ** 2 + fixes["variance"] + timing**2)])
    windows, starts = np.unique(fixes["time"] // _WINDOW, return_index=True)
    for window, part in zip(windows.tolist(), np.split(table, starts[1:]), strict=True):
        north, east, sigma = np.median(part, axis=0).tolist()
        distance = sqrt(north * north + east * east)
        yield window, ((distance - lever) / sigma, distance)


def _unreliable_share(rows: Array, fixes: dict[str, Array]) -> float:
    """Of the rows that are degraded so far that their own σ calls the pose useless."""
    fix_sigma = min((sqrt(np.median(own["variance"])) for own in fixes.values()), default=0.0)
    travel = _RECEIVER_DELAY * np.hypot(*rows["velocity"].T)
    is_adrift = rows["sigma"] > _USELESS_POSITION_SIGMA + _FAR * fix_sigma + travel
    is_useless = is_adrift | (rows["yaw_sigma_deg"] > _USELESS_YAW_SIGMA)
    return float(np.mean(is_useless & (rows["degraded"] > 0.0)))


def _completeness(rows: Array, fixes: dict[str, Array], is_damaged: bool) -> str:
    """A sentence, if the track has holes or ends before the fixes do."""
    times = np.sort(rows["time"])
    steps = np.diff(times, append=times[-1])
    holes = steps[steps > max(HOLE, 3.0 * float(np.median(steps)))].sum()
    missing = holes + max((_time_after(own["time"], times[-1]) for own in fixes.values()), default=0.0)
    whole = times[-1] - times[0] + missing - holes
    if missing > max(_NOTABLE * whole, HOLE):
        return f" The track is incomplete: it lacks {missing:,.1f} s of the log's {whole:,.1f} s."
    return " The track covers what could be read of the log; the warnings say what could not." * is_damaged


def _time_after(times: Array, end: float) -> float:
    """For how long the fixes go on. It is by their count, as one stray stamp may be years off."""
    period = float(np.median(np.abs(np.diff(times)))) if len(times) > 1 else 0.0
    return period * max(int((times > end).sum()) - 1, 0)
