"""No command replaces a file but an earlier output of the same kind."""

import os
import subprocess
from threading import Thread

import pytest
from matplotlib.figure import Figure
from simulated import COMMAND, ROOT, bag_of, command, mems

from synchronous_ins_ros.offline import figures, output_kinds
from synchronous_ins_ros.simulation.trajectories import car

OPTIONS = ("--csv", "--tum", "--geojson", "--gpx", "--kml", "--report")
THEIRS = {
    "a.csv": b"time,gx,gy,gz,ax,ay,az,lat,lon,alt\n1,0,0,0,0,0,9.8,47,8,400\n",
    "rtk.csv": b"time,latitude,longitude,altitude\n1,47,8,400\n",
    "truth.tum": b"1305031098.6659 1.3563 0.6305 1.6380 0.6132 0.5962 -0.3311 -0.3986\n",
    "field.geojson": b'{"type":"FeatureCollection","features":[]}',
    "walk.gpx": b'<?xml version="1.0"?>\n<gpx version="1.1" creator="Garmin"></gpx>',
    "site.kml": b'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document></kml>',
    "index.html": b"<!DOCTYPE html>\n<h1>Notes</h1>",
    "drive.zip": b"PK\x03\x04" + bytes(30),
    "flight.log": b"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n",
    "robot.yaml": b"/**:\n  ros__parameters:\n    gnss.antenna: [0.1, 0.0, 0.4]\n",
}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return bag_of(mems(car(), 2.0).readings(), tmp_path_factory.mktemp("log") / "bag")


@pytest.mark.parametrize("name", THEIRS)
def test_no_command_replaces_a_file_of_the_users(bag, tmp_path, capsys, name):
    (path := tmp_path / name).write_bytes(THEIRS[name])
    (tmp_path / "paper_errors.png").symlink_to(path)
    for words in (
        *(("replay", bag, option, path) for option in OPTIONS),
        ("tune", bag, "-o", path),
        ("calibrate", bag, "-o", path),
        ("evaluate", bag, "--plot", path),
        ("evaluate", bag, "--reference", "/truth", "--plot", path),
        ("paper", "--figures", tmp_path),
    ):
        assert command(*words) == 1
        assert "give --force" in capsys.readouterr().err
    assert path.read_bytes() == THEIRS[name]


@pytest.mark.parametrize("option", OPTIONS)
def test_an_output_replaces_its_own_kind_alone_and_keeps_the_mode(bag, tmp_path, option):
    (path := tmp_path / "out.bin").touch(0o600)
    assert [command("replay", bag, option, path) for _ in range(2)] == [0, 0]
    assert path.stat().st_size > 0
    assert path.stat().st_mode & 0o777 == 0o600
    assert {command("replay", bag, other, path) for other in OPTIONS if other != option} == {1}
    path.chmod(0o400)
    assert command("replay", bag, option, path) == 1


def test_the_tracks_of_earlier_releases_are_outputs():
    tracks = list((ROOT / "test/project/released").rglob("track.csv"))
    assert tracks
    assert all(map(output_kinds.CSV.has_written, tracks))


def test_force_replaces_any_file_but_an_input(bag, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(THEIRS["a.csv"])
    assert command("replay", bag, "--csv", path, "--force") == 0
    assert output_kinds.CSV.has_written(path)
    before = {part: part.read_bytes() for part in bag.iterdir()}
    for target in (bag, *before):
        assert command("replay", bag, "--csv", target, "--force") == 1
    assert {part: part.read_bytes() for part in bag.iterdir()} == before


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf", "eps"])
def test_our_picture_is_told_from_another_that_matplotlib_drew(tmp_path, suffix):
    figures.save(Figure(), ours := tmp_path / f"ours.{suffix}")
    Figure().savefig(theirs := tmp_path / f"theirs.{suffix}")
    assert output_kinds.PICTURE.has_written(ours)
    assert not output_kinds.PICTURE.has_written(theirs)


def test_a_tuned_file_is_the_users_once_it_is_edited(tmp_path):
    (path := tmp_path / "p.yaml").write_text(text := output_kinds.signed(THEIRS["robot.yaml"].decode()))
    assert output_kinds.TUNED.has_written(path)
    path.write_text(text.replace("0.4]", "0.5]"))
    assert not output_kinds.TUNED.has_written(path)


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_is_appended_to_and_holds_the_track_alone(bag, tmp_path, name):
    assert command("replay", bag, "--tum", track := tmp_path / "track.tum") == 0
    (path := tmp_path / "all.txt").write_text("earlier\n")
    with path.open("a") as file:
        done = subprocess.run([*COMMAND, "replay", bag, "--tum", name], stdout=file, stderr=subprocess.PIPE)
    assert path.read_text() == "earlier\n" + track.read_text()
    assert b"can be trusted" in done.stderr


def test_a_pipe_is_written_to_and_stays_a_pipe(bag, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    assert command("replay", bag, "--csv", pipe) == 0
    reader.join(10.0)
    assert received[0].startswith("time,latitude")
    assert pipe.is_fifo()
