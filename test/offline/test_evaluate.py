"""`synchronous-ins evaluate`, as a user runs it."""

import json
import re

import pytest
from simulated import altered, bag_of, command, mems, navigate

from synchronous_ins_ros.navigation import Fix, Velocity
from synchronous_ins_ros.simulation.trajectories import car


@pytest.mark.slow
def test_evaluate_several_logs_as_a_table_and_as_json(tmp_path, capsys):
    simulation = mems(car(), 62.0)
    logs = [bag_of(simulation.readings(), tmp_path / name) for name in ("a", "b")]
    assert command("evaluate", *logs, "--json", "--delay", "0.12", "--gap", "10") == 0
    first, second = json.loads(capsys.readouterr().out)["logs"]
    assert [window["start"] for window in first["windows"]] == pytest.approx([30, 40, 50], abs=0.1) and first[
        "median"
    ] == second["median"]

    start = first["windows"][1]["start"]
    coasted = navigate(
        simulation, readings=altered(simulation, (Fix, Velocity), lambda r: None, start + 1e-6, start + 10.0)
    )
    # A fix has its own error.
    assert first["windows"][1]["horizontal"] == pytest.approx(coasted.worst(49.6, 49.8)[1], abs=1.5)

    assert command("evaluate", logs[0], tmp_path / "missing", "--gap", "5") == 1
    output = capsys.readouterr()
    assert re.search(r"\na +6 ", output.out) and "missing" in output.err


@pytest.mark.slow
def test_evaluate_shows_the_drift_against_the_length_of_the_gap(tmp_path, capsys):
    log = bag_of(mems(car(), 95.0, imu_rate=20.0).readings(), tmp_path / "bag")
    assert command("evaluate", log, "--json", "--plot", tmp_path / "drift.png") == 0
    by_gap = json.loads(capsys.readouterr().out)["logs"][0]["by_gap"]
    assert [entry["gap"] for entry in by_gap] == [10.0, 30.0, 60.0]
    assert (tmp_path / "drift.png").read_bytes().startswith(b"\x89PNG")
