"""The drivers' own types, from bags that define them. Each definition has only the fields that are read."""

import math
import re
import sqlite3
from contextlib import closing, nullcontext

import numpy as np
import pytest
from log_files import as_gnss, serialised, write_ardupilot, write_px4
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from simulated import ROOT, mems

from synchronous_ins_ros.navigation import (
    Fix,
    Heading,
    Imu,
    InputError,
    Navigator,
    Settings,
    Velocity,
    WheelOdometry,
)
from synchronous_ins_ros.navigation.health import UnusableError
from synchronous_ins_ros.navigation.intake.receiver import Receiver
from synchronous_ins_ros.navigation.readings import NO_HEADING
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.readers.topics import choose_topics
from synchronous_ins_ros.offline.replay import check_inputs
from synchronous_ins_ros.offline.typestore import make, ros2_types
from synchronous_ins_ros.simulation.trajectories import plane

STAMP, ARRIVAL = 1_750_000_000_000_000_000, 1_750_000_000_020_000_000
HEADER = {"header": make.header(STAMP, "gps")}
READINGS = list(mems(plane(), 1.0).readings())
_FIELD_TYPES = {bool: "bool", int: "int64", float: "float64"}


def message_of(store, kind, fields):
    """Defines the type by these values. A field that is a pair is a nested type's name and fields."""
    lines, values = [], dict(fields)
    for name, value in fields.items():
        if isinstance(value, tuple):
            values[name] = message_of(store, *value)
        if isinstance(value, np.ndarray):
            lines.append(f"{value.dtype}[{len(value)}] {name}")
        else:
            own = _FIELD_TYPES.get(type(value)) or values[name].__msgtype__.replace("/msg/", "/")
            lines.append(f"{own} {name}")
    store.register(get_types_from_msg("\n".join(lines), kind))
    return store.types[kind](**values)


def bag_with(folder, topic, kind, fields, others=(), storage="SQLITE3"):
    store = get_typestore(Stores.EMPTY)
    standard = ("builtin_interfaces/msg/Time", "std_msgs/msg/Header")
    store.register({name: ros2_types().fielddefs[name] for name in standard})
    data = store.serialize_cdr(message_of(store, kind, fields), kind)
    with rosbag2.Writer(folder / "bag", version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        bag.write(bag.add_connection(topic, kind, typestore=store), ARRIVAL, data)
        connections = {}
        for name, standard_kind, time, payload in others:
            if name not in connections:
                connections[name] = bag.add_connection(name, standard_kind, typestore=ros2_types())
            bag.write(connections[name], time, payload)
    return folder / "bag"


def read(path, settings=None):
    with open_log(path, settings=settings) as log:
        return [reading for _, reading in log.records()]


def assert_same(found, expected):
    assert [(type(r), r.stamp, r.frame) for r in found] == [(type(r), r.stamp, r.frame) for r in expected]
    for one, other in zip(found, expected, strict=True):
        ours, due = (
            np.hstack([x for x in reading[1:] if not isinstance(x, str)]) for reading in (one, other)
        )
        assert ours == pytest.approx(due, rel=1e-9, abs=1e-9, nan_ok=True)


def gps_fix(status=19, **changes):
    fields = {**HEADER, "status": ("gps_msgs/msg/GPSStatus", {"status": status})}
    fields |= {
        "latitude": 47.5,
        "longitude": -8.25,
        "altitude": 400.0,
        "track": 90.0,
        "speed": 2.0,
        "climb": 0.5,
    }
    fields |= {"err": 0.0, "err_horz": 0.0, "err_vert": 0.0, "err_speed": 0.196, "err_climb": math.nan}
    fields |= {"hdop": 0.6, "vdop": 1.0, "position_covariance": np.diag([0.01, 0.04, 0.09]).ravel()}
    return "/extended_fix", "gps_msgs/msg/GPSFix", fields | changes


def gpsd_client(status, err, err_vert, err_speed, **changes):
    errors = {"err": err, "err_vert": err_vert, "err_speed": err_speed, "err_climb": 2.0 * err_vert}
    return gps_fix(status, position_covariance=np.zeros(9), **errors, **changes)


def gpsd_readings(status, horizontal, vertical):
    fix = Fix(STAMP, 47.5, -8.25, 400.0, status, horizontal**2, vertical**2, "gps")
    return [fix, Velocity(STAMP, (0.0, 2.0, -0.5), frame="gps")]


def nav_pvt(**changes):
    fields = {"fix_type": 3, "flags": 1 | 2 | 128, "lat": 475_000_000, "lon": -82_500_000, "height": 400_000}
    fields |= {"h_acc": 200, "v_acc": 300, "vel_n": 0, "vel_e": 2000, "vel_d": -500, "s_acc": 100}
    return "/navpvt", "ublox_msgs/msg/NavPVT", fields | changes


def relposned(flags):
    fields = {"rel_pos_heading": 9_000_000, "acc_heading": 50_000, "flags": flags}
    return "/navrelposned", "ublox_msgs/msg/NavRELPOSNED9", fields


def ubx_rel_pos(solution=2, **changes):
    fields = {**HEADER, "rel_pos_heading": 9_000_000, "acc_heading": 50_000}
    fields |= dict.fromkeys(("gnss_fix_ok", "rel_pos_valid", "rel_pos_heading_valid", "is_moving"), True)
    fields["carr_soln"] = ("ublox_ubx_msgs/msg/CarrSoln", {"status": solution})
    return "/rover/ubx_nav_rel_pos_ned", "ublox_ubx_msgs/msg/UBXNavRelPosNED", fields | changes


def sensor_combined(relative):
    fields = {"timestamp": STAMP // 1000, "accelerometer_timestamp_relative": relative}
    fields |= {"gyro_rad": np.float32([0.5, 0.25, -1.0]), "accelerometer_m_s2": np.float32([1.0, 2.0, -9.75])}
    return "/fmu/out/sensor_combined", "px4_msgs/msg/SensorCombined", fields


PX4 = {"timestamp": STAMP // 1000, "fix_type": 6, "eph": 0.2, "epv": 0.3, "vel_ned_valid": True}
PX4_HEADING = {"heading": math.pi / 2.0, "heading_accuracy": math.radians(0.5)}


def sensor_gps(is_old=False, **changes):
    old = {"lat": 475_000_000, "lon": -82_500_000, "alt_ellipsoid": 400_000}
    place = old if is_old else {"latitude_deg": 47.5, "longitude_deg": -8.25, "altitude_ellipsoid_m": 400.0}
    motion = {"vel_n_m_s": 0.0, "vel_e_m_s": 2.0, "vel_d_m_s": -0.5, "s_variance_m_s": 0.1}
    return (
        "/fmu/out/vehicle_gps_position",
        "px4_msgs/msg/SensorGps",
        PX4 | place | motion | PX4_HEADING | changes,
    )


def vehicle_gnss():
    report = PX4 | {"latitude": 47.5, "longitude": -8.25, "altitude_ellipsoid": 400.0}
    report |= {"vel_north": 0.0, "vel_east": 2.0, "vel_down": -0.5, "speed_accuracy": 0.1}
    fields = {"timestamp": STAMP // 1000, "receiver": ("px4_msgs/msg/SensorGnss", report)}
    return "/fmu/out/vehicle_gnss", "px4_msgs/msg/VehicleGnss", fields


VEL_NED = (
    "/ubx_nav_vel_ned",
    "ublox_ubx_msgs/msg/UBXNavVelNED",
    {**HEADER, "vel_n": 0, "vel_e": 200, "vel_d": -50, "s_acc": 10},
)
FIX = Fix(STAMP, 47.5, -8.25, 400.0, 2, 0.04, 0.09)
VELOCITY = Velocity(STAMP, (0.0, 2.0, -0.5), 0.01)
EAST = Heading(STAMP, math.pi / 2.0, math.radians(0.5) ** 2)
GPSD = [FIX._replace(frame="gps"), VELOCITY._replace(frame="gps")]
PVT = [FIX._replace(stamp=ARRIVAL), VELOCITY._replace(stamp=ARRIVAL, vertical_variance=0.01)]
NONE = EAST._replace(stamp=ARRIVAL, variance=NO_HEADING)
CASES = {
    "GPSFix": (gps_fix(), GPSD),
    "GPSFix float": (gps_fix(20), [GPSD[0]._replace(status=1), GPSD[1]]),
    "GPSFix without a fix": (gps_fix(-1), [GPSD[0]._replace(status=-1)]),
    "GPSFix without a track": (gps_fix(track=math.nan), GPSD[:1]),
    "GPSFix with bounds alone": (
        gps_fix(position_covariance=np.zeros(9), err_horz=0.49, err_vert=0.588),
        GPSD,
    ),
    "gpsd with u-blox's own σ": (gpsd_client(19, 0.2, 0.3, 0.1), GPSD),
    "gpsd's guess": (gpsd_client(0, 11.4, 23.0, 18.0), gpsd_readings(0, 11.4 / 2.45, 23.0 / 1.96)),
    "gpsd's guess for DGPS": (gpsd_client(18, 2.85, 5.75, 4.5), gpsd_readings(1, 2.85 / 2.45, 5.75 / 1.96)),
    "gpsd's guess for RTK": (gpsd_client(19, 11.4, 23.0, 18.0), gpsd_readings(2, 0.0, 0.0)),
    "gpsd's guess with no VDOP": (
        gpsd_client(19, 11.4, math.nan, 18.0, vdop=math.nan),
        gpsd_readings(2, 0.0, 0.0),
    ),
    "NavPVT": (nav_pvt(), PVT),
    "NavPVT float": (nav_pvt(flags=1 | 64), [PVT[0]._replace(status=1), PVT[1]]),
    "NavPVT 2D": (nav_pvt(flags=1, fix_type=2), [PVT[0]._replace(status=0, altitude=math.nan), PVT[1]]),
    "NavPVT not ok": (nav_pvt(flags=128), [PVT[0]._replace(status=-1)]),
    "NavPVT dead reckoning": (nav_pvt(fix_type=1), [PVT[0]._replace(status=-1)]),
    "NavRELPOSNED9": (relposned(1 | 2 | 4 | 16 | 32 | 256), [EAST._replace(stamp=ARRIVAL)]),
    "NavRELPOSNED9 float": (relposned(1 | 4 | 8 | 32 | 256), [NONE]),
    "NavRELPOSNED9 fixed base": (relposned(1 | 4 | 16 | 256), [NONE]),
    "UBXNavRelPosNED": (ubx_rel_pos(), [EAST]),
    "UBXNavRelPosNED float": (ubx_rel_pos(1), [NONE._replace(stamp=STAMP)]),
    "UBXNavRelPosNED fixed base": (ubx_rel_pos(is_moving=False), [NONE._replace(stamp=STAMP)]),
    "UBXNavVelNED": (VEL_NED, [VELOCITY._replace(vertical_variance=0.01, frame="gps")]),
    "SensorCombined": (sensor_combined(0), [Imu(STAMP, (0.5, 0.25, -1.0), (1.0, 2.0, -9.75), "base_link")]),
    "SensorCombined without a force": (sensor_combined(0x7FFFFFFF), []),
    "SensorGps": (sensor_gps(), [FIX, VELOCITY, EAST]),
    "SensorGps before 1.15": (sensor_gps(is_old=True), [FIX, VELOCITY, EAST]),
    "SensorGps bare": (sensor_gps(heading=math.nan, vel_ned_valid=False), [FIX]),
    "SensorGps with a heading left at 0": (sensor_gps(heading=0.0, heading_accuracy=0.0), [FIX, VELOCITY]),
    "SensorGps float": (sensor_gps(fix_type=5), [FIX._replace(status=1), VELOCITY, EAST]),
    "SensorGps with unknown errors": (
        sensor_gps(eph=-1.0, epv=-1.0, s_variance_m_s=-1.0, heading_accuracy=-1.0),
        [Fix(*FIX[:5]), Velocity(*VELOCITY[:2]), Heading(*EAST[:2])],
    ),
    "SensorGps extrapolated": (sensor_gps(fix_type=8), [FIX._replace(status=-1)]),
    "VehicleGnss": (vehicle_gnss(), [FIX, VELOCITY]),
    "VehicleGnssHeading": (
        (
            "/fmu/out/vehicle_gnss_heading",
            "px4_msgs/msg/VehicleGnssHeading",
            {"timestamp": STAMP // 1000, **PX4_HEADING},
        ),
        [EAST],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_drivers_type_is_found_in_a_bag_and_read(tmp_path, name):
    message, expected = CASES[name]
    assert_same(read(bag_with(tmp_path, *message)), expected)


def test_mcap_keeps_the_definitions_too(tmp_path):
    assert_same(read(bag_with(tmp_path, *gps_fix(), storage="MCAP")), GPSD)


def test_ros_1_spells_the_fields_in_camel_case(tmp_path):
    topic, kind, fields = nav_pvt()
    camel = {name[0] + name.title().replace("_", "")[1:]: value for name, value in fields.items()}
    store = get_typestore(Stores.EMPTY)
    data = store.serialize_ros1(message_of(store, kind, camel), kind)
    with rosbag1.Writer(tmp_path / "a.bag") as bag:
        bag.write(bag.add_connection(topic, kind, typestore=store), ARRIVAL, data)
    assert_same(read(tmp_path / "a.bag"), PVT)


def test_a_velocity_on_its_own_topic_replaces_the_one_that_the_fix_carries(tmp_path):
    own = [reading for reading in READINGS if isinstance(reading, Velocity)]
    found = read(bag_with(tmp_path, *nav_pvt(), others=serialised(own)))
    assert [r.stamp for r in found if isinstance(r, Velocity)] == [r.stamp for r in own]


def test_a_version_that_lacks_a_field_is_named(tmp_path):
    with pytest.raises(InputError, match=r"NavPVT cannot be read.*fix_type"):
        read(bag_with(tmp_path, *nav_pvt()[:2], {"flags": 1}))


def as_humble_records_it(bag):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.executescript("DELETE FROM message_definitions;")
    return bag


def test_a_fix_with_no_definition_names_the_package(tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    with pytest.raises(InputError, match=r"no definition of ublox_msgs/msg/NavPVT.*ublox-msgs"):
        read(as_humble_records_it(bag_with(tmp_path, *nav_pvt())))


def test_an_installed_package_supplies_the_definition_that_a_bag_lacks(tmp_path, monkeypatch):
    topic, _, fields = sensor_gps()
    (folder := tmp_path / "share" / "px4_msgs" / "msg").mkdir(parents=True)
    lines = (f"{_FIELD_TYPES[type(value)]} {name}\n" for name, value in fields.items())
    (folder / "VehicleGpsPosition.msg").write_text("".join(lines))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    bag = bag_with(tmp_path, topic, "px4_msgs/msg/VehicleGpsPosition", fields)
    assert_same(read(as_humble_records_it(bag)), [FIX, VELOCITY, EAST])


def test_a_velocity_that_nobody_asked_for_does_not_stop_a_replay(tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    others = serialised(reading for reading in READINGS if isinstance(reading, Imu | Fix))
    with open_log(as_humble_records_it(bag_with(tmp_path, *VEL_NED, others=others))) as log:
        check_inputs(log, Settings())
        assert "ublox-ubx-msgs" in log.warnings[0]
    choice = choose_topics({f"/{name}/ubx_nav_vel_ned": VEL_NED[1] for name in ("base", "rover")}, ())
    assert not choice.doubts and "--topic gnss/vel:=" in choice.notes[0]


def test_a_twist_is_the_wheels_or_the_receivers_by_its_name_and_a_command_is_neither():
    names = ("/cmd_vel", "/encoder/twist", "/vel", "/wheel/cmd_vel")
    topics = choose_topics(dict.fromkeys(names, "geometry_msgs/msg/TwistStamped"), ()).topics
    kinds = {topic: channel.reading_type for topic, channel in topics.items()}
    assert kinds == {"/encoder/twist": WheelOdometry, "/vel": Velocity}


def test_a_bag_with_the_gyro_and_the_accelerometer_apart_is_told_so():
    halves = dict.fromkeys(("/camera/gyro/sample", "/camera/accel/sample"), "sensor_msgs/msg/Imu")
    with pytest.raises(InputError, match=r"separate topics.*unite_imu_method"):
        choose_topics(halves, ())
    assert list(choose_topics(halves | {"/camera/imu": "sensor_msgs/msg/Imu"}, ()).topics) == ["/camera/imu"]


def headings_in(path, settings=None):
    return np.array([reading[1:3] for reading in read(path, settings) if isinstance(reading, Heading)])


@pytest.mark.parametrize("instance", [0, 1], ids=["in use", "the other receiver"])
def test_ardupilots_heading_is_read_while_it_has_one(tmp_path, instance):
    def with_yaw(messages):
        for name, layout, fields in messages:
            if name not in ("GPS", "GPA"):
                yield name, layout, fields
                continue
            for own in (0, 1):
                has_yaw = own == instance and fields["TimeUS"] % 1_000_000 > 0
                more = {"Yaw": 90.0 * has_yaw, "U": own == 0} if name == "GPS" else {"YAcc": 0.5 * has_yaw}
                yield name, layout + "fB"[: len(more)], {**fields, "I": own, **more}

    found = headings_in(write_ardupilot(tmp_path / "a.bin", READINGS, change=with_yaw))
    assert found == pytest.approx(np.array([EAST[1:3]] * 4))


@pytest.mark.parametrize("has_own_topic", [False, True])
def test_px4s_heading_is_read_while_it_has_one(tmp_path, has_own_topic):
    def with_heading(messages):
        for topic, fields in messages:
            if topic == "vehicle_gps_position":
                heading = EAST.heading if fields[0][2] % 1_000_000 else math.nan
                more = [("float", "heading", heading), ("float", "heading_accuracy", math.radians(0.5))]
                if has_own_topic:
                    yield "vehicle_gnss_heading", [fields[0], *more]
                else:
                    fields.extend(more)
            yield topic, fields

    found = headings_in(write_px4(tmp_path / "a.ulg", READINGS, change=with_heading))
    assert found == pytest.approx(np.array([EAST[1:3]] * 4))


def px4_with(**values):
    """Sets fields of the GNSS topic. A value may be a function of the other fields."""

    def change(messages):
        for topic, fields in messages:
            if topic == "vehicle_gps_position":
                known = {name: value for _, name, value in fields}
                fields = [field for field in fields if field[1] not in values]
                fields += [("double", name, v(known) if callable(v) else v) for name, v in values.items()]
                place = [("double", "lat", 47.5), ("double", "lon", 8.5), ("float", "alt", 400.0)]
                yield "vehicle_global_position", [fields[0], *place]
            yield topic, fields

    return change


@pytest.mark.parametrize(
    "offset, baseline_yaw, expected",
    [(math.nan, 0.0, 30.0), (math.pi / 2.0, 0.0, 120.0), (math.nan, -math.pi / 2.0, 120.0)],
    ids=["DroneCAN", "turned by the driver", "turned by the settings"],
)
def test_px4s_baseline_is_turned_into_the_body_once(tmp_path, offset, baseline_yaw, expected):
    change = px4_with(heading=math.radians(120.0), heading_offset=offset)
    path = write_px4(tmp_path / "a.ulg", READINGS, change=change, parameters=[("EKF2_GPS_YAW_OFF", 90.0)])
    found = headings_in(path, Settings({"gnss.baseline_yaw": baseline_yaw}))
    assert np.degrees(found[:, 0]) == pytest.approx([expected] * 5)


def test_px4s_yaw_offset_may_change_during_the_log(tmp_path):
    def change(messages):
        messages = list(px4_with(heading=math.radians(120.0), heading_offset=math.nan)(messages))
        messages.insert(len(messages) // 2, ("parameter", ("EKF2_GPS_YAW_OFF", 90.0)))
        return messages

    found = np.degrees(headings_in(write_px4(tmp_path / "a.ulg", READINGS, change=change))[:, 0])
    assert found == pytest.approx([120.0] * 3 + [30.0] * 2)


def test_a_ulogs_errors_of_minus_one_are_unknown(tmp_path):
    change = px4_with(eph=-1.0, epv=-1.0, s_variance_m_s=-1.0)
    found = [
        r for r in read(write_px4(tmp_path / "a", READINGS, change=change)) if isinstance(r, Fix | Velocity)
    ]
    assert {(r.horizontal_variance, r.vertical_variance) for r in found} == {(0.0, 0.0)}


@pytest.mark.parametrize("state, is_used", [(1, True), (2, True), (3, False)])
def test_a_fix_that_a_ulog_marks_as_spoofed_is_left_out(tmp_path, state, is_used):
    navigator = Navigator()
    for reading in read(write_px4(tmp_path / "a", READINGS, change=px4_with(spoofing_state=state))):
        navigator.add(reading)
    assert bool(navigator.origin) == is_used
    assert ("spoofed" in navigator.health.sensors["gnss/fix"].last_reason) != is_used


def assert_heights_are_raised(path, geoid):
    with open_log(path) as log:
        found = [reading.altitude for _, reading in log.records() if isinstance(reading, Fix)]
    assert found == pytest.approx([r.altitude + geoid for r in READINGS if isinstance(r, Fix)], abs=0.02)
    assert log.reference.place[:, 3] == pytest.approx([400.0 + geoid] * 5, abs=0.02)
    assert any("above sea level" in note for note in log.notes) == (not geoid)


@pytest.mark.parametrize("form", ["before 1.15", "1.15", "main", "left at 0"])
def test_a_ulogs_heights_are_above_the_ellipsoid(tmp_path, form):
    change = {
        "before 1.15": px4_with(alt_ellipsoid=lambda fields: fields["alt"] + 45_000),
        "1.15": px4_with(altitude_ellipsoid_m=lambda fields: fields["altitude_msl_m"] + 45.0),
        "main": lambda messages: as_gnss(
            px4_with(altitude_ellipsoid=lambda fields: fields["altitude_msl_m"] + 45.0)(messages),
            "vehicle_gnss",
        ),
        "left at 0": px4_with(altitude_ellipsoid_m=0.0),
    }[form]
    path = write_px4(tmp_path / "a.ulg", READINGS, is_old=form == "before 1.15", change=change)
    assert_heights_are_raised(path, 0.0 if form == "left at 0" else 45.0)


@pytest.mark.parametrize("field, geoid", [("Und", 45.0), ("AEl", 45.0), ("Und", 0.0)])
def test_ardupilots_heights_are_above_the_ellipsoid(tmp_path, field, geoid):
    def change(messages):
        for name, layout, fields in messages:
            if name == "GPS":
                value = -geoid if field == "Und" else fields["Alt"] + geoid
                yield "POS", "QLLf", {"TimeUS": fields["TimeUS"], "Lat": 47.5, "Lng": 8.5, "Alt": 400.0}
            yield (name, layout + "f", {**fields, field: value}) if name == "GPA" else (name, layout, fields)

    assert_heights_are_raised(write_ardupilot(tmp_path / "a.bin", READINGS, change=change), geoid)


@pytest.mark.parametrize(
    "status, sigma, is_taken",
    [(0, 4.0, False), (1, 0.1, False), (2, 0.02, True), (2, 4.0, False), (2, 3.0, False)],
    ids=["plain", "DGPS", "RTK fixed", "RTK float", "WAAS"],
)
def test_the_manuals_settings_take_only_rtk_fixed_from_the_nmea_driver(status, sigma, is_taken):
    """With no GST sentence, the driver states a constant for each quality, times the HDOP."""
    (row,) = re.findall(r"\| Use only RTK fixes.*", (ROOT / "docs" / "robot.md").read_text(encoding="utf-8"))
    settings = Settings({name: float(value) for name, value in re.findall(r"`(\S+): (\S+)`", row)})
    receiver = Receiver()
    with nullcontext() if is_taken else pytest.raises(UnusableError, match="worse than"):
        receiver.screen(FIX._replace(status=status, horizontal_variance=(0.6 * sigma) ** 2), settings)
    assert receiver.has_fix == is_taken
