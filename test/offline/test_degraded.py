"""What `replay` shows of a log in which the inputs disagree, or the fixes stop."""

import re

import numpy as np
import pytest
from simulated import altered, bag_of, command, mems, navigate, read_csv

from synchronous_ins_ros.navigation import Fix
from synchronous_ins_ros.simulation.trajectories import car

OUTAGE, JUMP = (20.0, 30.0), (45.0, 53.0)
DRIVE = mems(car(0.5, wait=2.0), 70.0, imu_rate=25.0, outages=(OUTAGE,))
REASON = r"(gnss/fix has|the positions have) moved by [\d,.]+ m"


def jumping(start, end, degrees=1.5e-4):
    return altered(DRIVE, Fix, lambda r: r._replace(latitude=r.latitude + degrees), start, end)


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """The track and the report."""
    folder = tmp_path_factory.mktemp("degraded")
    bag = bag_of(jumping(*JUMP), folder / "bag")
    assert command("replay", bag, "--csv", folder / "t.csv", "--report", folder / "r.html") == 0
    return read_csv(folder / "t.csv"), (folder / "r.html").read_text(encoding="utf-8")


def span_of(track, flag):
    times = track["time"][track[flag] == 1] - track["time"][0]
    return times[0], times[-1]


def test_the_csv_has_the_flags_and_the_tilts_sigma(replayed):
    track, solutions = replayed[0], navigate(DRIVE, readings=jumping(*JUMP)).solutions
    assert track.dtype.names[16:20] == ("down_sigma", "degraded", "coasting", "tilt_sigma_deg")
    assert set(track["degraded"]) == set(track["coasting"]) == {0, 1}
    assert span_of(track, "coasting")[0] == pytest.approx(OUTAGE[0] + 2.5, abs=0.5)
    assert track["coasting"][round(25 * OUTAGE[1]) + 25 : round(25 * JUMP[0])].max() == 0
    start, end = span_of(track, "degraded")
    assert JUMP[0] <= start < JUMP[0] + 1.0 and JUMP[1] <= end < JUMP[1] + 10.0
    sigmas = np.degrees([solution.uncertainty.tilt_sigma for solution in solutions])
    assert track["tilt_sigma_deg"] == pytest.approx(sigmas, abs=0.01)
    assert 0.0 < track["tilt_sigma_deg"][-1] < 1.0 < track["tilt_sigma_deg"][0]


def test_a_sound_log_has_no_shading(tmp_path):
    bag = bag_of(mems(car(wait=2.0), 15.0, imu_rate=25.0).readings(), tmp_path / "bag")
    assert command("replay", bag, "--report", tmp_path / "r.html") == 0
    sound = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert '"shaded": {"degraded": [], "coasting": []}' in sound
    assert "the inputs agree" in sound and "is degraded" not in sound


def test_the_verdict_and_the_findings_say_why_it_is_degraded(replayed):
    verdict, _, rest = replayed[1].partition("<h2>Track")
    assert re.search(rf"degraded for \d+% of the track.*{REASON}", verdict)
    assert re.search(rf"The state is degraded, because {REASON}", rest)


def test_a_result_that_is_not_to_be_trusted_has_its_reason(tmp_path, capsys):
    bag = bag_of(jumping(35.0, np.inf, 1e-3), tmp_path / "bag")
    assert command("replay", bag, "--report", tmp_path / "r.html") == 3
    assert re.search(rf"Do not trust this result.*{REASON}", capsys.readouterr().out)
    assert "Nothing wrong was found" not in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_fault_that_degrades_nothing_gives_no_share(tmp_path, capsys):
    readings = list(mems(car(wait=2.0), 15.0, imu_rate=25.0).readings())
    index = [i for i, reading in enumerate(readings) if isinstance(reading, Fix)][20]
    readings[index] = readings[index]._replace(latitude=135.0)
    assert command("replay", bag_of(readings, tmp_path / "bag")) == 0
    assert capsys.readouterr().out.endswith("can be trusted as far as its stated uncertainty.\n")
