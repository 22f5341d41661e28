"""Names from outside may hold anything, and none of it commands the terminal or breaks a file."""

import pytest
from log_files import serialised, write_mcap
from simulated import command, mems

from synchronous_ins_ros.settings.parameter_file import read_parameter_file
from synchronous_ins_ros.simulation.trajectories import car

ODD = "a\x1b[2J\x07\x9b\u202e$^$"
READINGS = list(mems(car(), 12.0, imu_rate=25.0).readings())
GAPS = ("--gap", "2", "--start", "4")
COMMANDS = {
    "replay": (0, "replay", ODD, "--csv", f"{ODD}.csv"),
    "convert": (0, "convert", ODD, f"{ODD}.out"),
    "evaluate": (0, "evaluate", ODD, *GAPS, "--plot", f"{ODD}.png"),
    "evaluate --json": (0, "evaluate", ODD, *GAPS, "--json"),
    "no gaps": (1, "evaluate", ODD),
    "no such file": (1, "replay", f"{ODD}.none"),
    "no such topic": (1, "replay", ODD, "--topic", "imu:=/none"),
    "no such parameter file": (1, "tune", ODD, "-o", "p.yaml", "--params", f"{ODD}.none"),
    "output under a file": (1, "replay", ODD, "--csv", f"{ODD}/t.csv"),
}


def assert_is_harmless(capfd):
    text = "".join(capfd.readouterr())
    assert "[2J" in text and text.replace("\n", "").isprintable(), ascii(text)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("case", COMMANDS)
def test_no_control_character_reaches_the_terminal(tmp_path, monkeypatch, capfd, case):
    monkeypatch.chdir(tmp_path)
    path = write_mcap(tmp_path / ODD, serialised(READINGS, {"imu": [f"/{ODD}"]}))
    path.write_bytes(path.read_bytes()[:-5])  # for a warning
    status, *words = COMMANDS[case]
    assert command(*words) == status
    assert_is_harmless(capfd)


@pytest.mark.parametrize(
    "words", [("replay", "a", ODD), ("evaluate", "a", f"--p={ODD}")], ids=["extra", "unclear"]
)
def test_nor_does_one_in_a_usage_error(capfd, words):
    with pytest.raises(SystemExit):
        command(*words)
    assert_is_harmless(capfd)


def test_calibrate_writes_an_awkward_frame_or_refuses_it(tmp_path, capsys):
    log, file, frame = (
        write_mcap(tmp_path / "log", serialised(READINGS)),
        tmp_path / "p.yaml",
        "a: #b " * 300 + "é",
    )
    assert command("calibrate", log, "-o", file, "-p", "frames.base:=a\nb") == 1 and not file.exists()
    assert "frames.base must be a name" in capsys.readouterr().err
    assert command("calibrate", log, "-o", file, "-p", f"frames.base:={frame}") == 0
    assert read_parameter_file(file)["frames.base"] == frame
