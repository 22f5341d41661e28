"""GeoJSON, GPX and KML, as GDAL reads them."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from log_files import write_ardupilot
from simulated import bag_of, command, mems, read_csv

from synchronous_ins_ros.navigation import Fix, Imu
from synchronous_ins_ros.offline import estimate_track
from synchronous_ins_ros.offline.states import BATCH
from synchronous_ins_ros.offline.table import stacked
from synchronous_ins_ros.simulation.trajectories import car

DRIVE = mems(car(0.5, wait=1.0), 12.0, imu_rate=25.0)
NAME, PHOTO = "<b>&'é\x07", '<img src="x">]]>&amp;\x1b'
KINDS = ("csv", "geojson", "gpx", "kml")


def write_all(log, folder, *words):
    return command("replay", log, *words, *(w for kind in KINDS for w in (f"--{kind}", folder / f"t.{kind}")))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Of a log whose IMU is silent from 6 to 8 s, with a photograph at 3.01 s."""
    folder = tmp_path_factory.mktemp("maps")
    readings = (r for r in DRIVE.readings() if not (type(r) is Imu and 6.0 <= DRIVE.time_of(r.stamp) < 8.0))
    bag = bag_of(readings, folder / "bag").rename(folder / NAME)
    with (folder / "at.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["time", "photo"], ["1750000003.01", PHOTO]])
    write_all(bag, folder, "--at", folder / "at.csv")
    command("replay", bag, "--csv", folder / "whole.csv", "-p", "output.max_rate:=5")
    return folder


@pytest.fixture
def gdal():
    """Gives a layer's fields by name, and each feature's points as x, y and z, or x and y."""
    raw = pytest.importorskip("pyogrio.raw", reason="pyogrio is not installed")

    def read(path, layer=0):
        about, _, shapes, fields = raw.read(path, layer=layer, datetime_as_string=True)
        starts = {1: 5, 2: 9}  # of the coordinates in WKB, for a point and a line
        points = [np.frombuffer(wkb[starts[wkb[1]] :], "<f8") for wkb in shapes if wkb[1] in starts]
        return dict(zip(about["fields"], fields, strict=True)), points

    return read


def places(folder, name):
    with (folder / name).open(newline="") as file:
        rows = list(csv.DictReader(file))
    return np.array([[float(row[k]) for k in ("longitude", "latitude", "altitude")] for row in rows])


def assert_same_places(found, expected):
    errors = np.abs(np.reshape(found, (-1, 3)) - expected)
    assert errors[:, :2].max() < 2e-9
    assert errors[:, 2].max() < 1e-3


def test_the_geojson_has_the_line_with_its_times_and_quality_and_the_photograph(written, gdal):
    fields, (line, point) = gdal(written / "t.geojson")
    assert_same_places(line, places(written, "whole.csv"))
    assert_same_places(point, places(written, "t.csv"))
    assert (fields["name"][0], fields["photo"][1]) == ("<b>&'é?", PHOTO)
    assert list(fields["height_datum"]) == ["above the WGS 84 ellipsoid"] * 2
    about, track = (
        json.loads((written / "t.geojson").read_text())["features"][0]["properties"],
        read_csv(written / "whole.csv"),
    )
    assert about["times"][:2] == ["2025-06-15T15:06:40.000000Z", "2025-06-15T15:06:40.200000Z"]
    assert about["horizontal_sigma"] == pytest.approx(
        stacked(track, ("north_sigma", "east_sigma")).max(axis=1)
    )
    assert about["coasting"] == track["coasting"].tolist()


def test_the_gpx_has_a_segment_on_each_side_of_the_break_and_a_waypoint(written, gdal):
    fields, points = gdal(written / "t.gpx", "track_points")
    assert_same_places(np.column_stack([points, fields["ele"]]), places(written, "whole.csv"))
    assert np.bincount(fields["track_seg_id"])[0] == 30
    assert fields["track_seg_id"].max() == 1
    assert fields["time"][1].startswith("2025-06-15T15:06:40.2")
    track, waypoint = (gdal(written / "t.gpx", layer)[0] for layer in ("tracks", "waypoints"))
    assert (track["name"][0], track["desc"][0]) == ("<b>&'é?", "Heights are above the WGS 84 ellipsoid.")
    assert waypoint["name"][0] == PHOTO.replace("\x1b", "?")


def test_the_kml_has_the_same(written, gdal):
    fields, (before, after, point) = gdal(written / "t.kml")
    assert_same_places(np.concatenate([before, after]), places(written, "whole.csv"))
    assert_same_places(point, places(written, "t.csv"))
    assert list(fields["Name"]) == ["<b>&'é?"] * 2 + [PHOTO.replace("\x1b", "?")]
    assert fields["begin"][0].startswith("2025-06-15T15:06:40")
    assert ElementTree.parse(written / "t.kml").find(".//{*}altitudeMode").text == "clampToGround"


@pytest.mark.slow
def test_a_line_of_many_blocks_keeps_every_point(tmp_path):
    bag = bag_of(mems(car(0.5, wait=1.0), 110.0, imu_rate=10.0, mag_rate=1.0).readings(), tmp_path / "bag")
    write_all(bag, tmp_path, "-p", "output.max_rate:=5")
    (line,) = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert_same_places(line["geometry"]["coordinates"], places(tmp_path, "t.csv"))
    assert len(set(line["properties"]["times"])) == len(line["properties"]["down_sigma"]) > BATCH
    for name, tag in (("t.gpx", "time"), ("t.kml", "when")):
        times = [time.text for time in ElementTree.parse(tmp_path / name).findall(f".//{{*}}{tag}")]
        assert times == line["properties"]["times"]


def test_every_output_says_that_an_old_autopilots_heights_are_above_sea_level(tmp_path, capsys):
    assert write_all(write_ardupilot(tmp_path / "a.bin", list(DRIVE.readings())), tmp_path) == 0
    assert "Heights     above mean sea level" in capsys.readouterr().out
    assert set(read_csv(tmp_path / "t.csv")["altitude_epsg"]) == {5714}
    for kind in KINDS[1:]:
        assert "above mean sea level" in (tmp_path / f"t.{kind}").read_text()
    assert ElementTree.parse(tmp_path / "t.kml").find(".//{*}altitudeMode").text == "absolute"


def test_a_bag_that_we_write_keeps_the_datum_of_its_log(tmp_path):
    log = write_ardupilot(tmp_path / "a.bin", list(DRIVE.readings()))
    assert command("convert", log, tmp_path / "bag") == 0
    assert estimate_track(tmp_path / "bag" / "bag.db3", end=1.0).table["altitude_epsg"][0] == 5714
    assert command("replay", tmp_path / "bag", "--end", 1, "--bag", tmp_path / "out") == 0
    about = yaml.safe_load((tmp_path / "out" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert about["custom_data"] == {"altitude_epsg": "5714"}


def test_a_track_that_is_not_on_earth_is_no_map_and_leaves_no_file(tmp_path, capsys):
    readings = (r._replace(status=-1) if type(r) is Fix else r for r in DRIVE.readings())
    bag = bag_of(readings, tmp_path / "bag")
    assert write_all(bag, tmp_path, "--end", 5, "-p", "wait_for_fix:=false") == 1
    assert "no usable fix" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [bag]
