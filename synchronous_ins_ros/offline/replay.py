"""Runs the navigator over a log."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from ..errors import InputError
from ..messages.channels import CHANNEL_OF, CHANNELS, further_channels
from ..navigation import Fix, Imu, Navigator, Settings, Solution, WheelOdometry
from ..navigation.health import Level
from ..settings.declarations import DECLARATIONS
from ..settings.sources import needs_first_receiver
from .readers.log import Log, Record


def check_inputs(log: Log, settings: Settings, has_switches: bool = True) -> None:
    """Raises InputError if the log lacks what the navigator needs. `has_switches` if the command takes -p."""
    for reading_type, name in ((Imu, "IMU data"), (Fix, "GNSS fix")):
        if CHANNEL_OF[reading_type] not in log.channels and (
            reading_type is Imu or needs_first_receiver(settings)
        ):
            raise InputError(
                f"{log.name} has no {name}" + (f"; it has {log.contents}" if log.contents else "")
            )
    for switch, doubt in log.doubts.items():
        if settings[switch]:
            raise InputError(f"{doubt}, or go without with -p {switch}:=false" if has_switches else doubt)
    if not has_switches:
        return
    log.warnings += settings.unused()
    if missing := [channel for channel in further_channels(settings) if channel not in log.channels]:
        raise InputError(f"{log.name} is no bag, so it has no topic for the source {missing[0].source}")
    for channel in log.requested:
        if channel.switch and not settings[channel.switch]:
            log.warn(channel.why_off())
    wheels = CHANNEL_OF[WheelOdometry]
    if wheels in log.channels and wheels not in log.requested and not settings[wheels.switch]:
        log.notes.append(f"{wheels.topic} is not used; -p {wheels.switch}:=true uses it")
    for channel in CHANNELS:
        was_asked_for = (
            channel.switch and settings[channel.switch] and not DECLARATIONS[channel.switch].default
        )
        if was_asked_for and channel not in log.channels:
            log.warn(f"{channel.switch} is true, but the log has no {channel.topic}. --topic can name one.")


def solutions(
    navigator: Navigator, records: Iterable[Record], watchers: Sequence[Callable[[Solution], None]] = ()
) -> Iterator[Solution]:
    """Watchers see each solution while the navigator is still at it. Raises InputError if there is none."""
    add, solution = navigator.add, None
    for arrival, reading in records:
        if newest := add(reading, arrival):
            for watcher in watchers:
                watcher(newest)
            yield (solution := newest)
    if solution is None:
        raise no_solution(navigator)


def no_solution(navigator: Navigator) -> InputError:
    return InputError(f"no solution: {_cause(navigator)}")


def _cause(navigator: Navigator) -> str:
    health = navigator.health
    if errors := [finding.text for finding in health.findings.values() if finding.level is Level.ERROR]:
        return errors[0]
    if navigator.settings["wait_for_heading"] and navigator.calibration:
        return "the heading never became known, and wait_for_heading is true"
    topic = "gnss/fix" if health.sensors["imu"].used else "imu"
    record = health.sensors[topic]
    if finding := health.findings.get(f"{topic}/{record.last_reason}"):
        return finding.text
    if record.last_reason:
        return f"no usable message on {topic}: {record.last_reason}"
    return "the fixes and the IMU data do not overlap in time" if record.received else f"no data on {topic}"
