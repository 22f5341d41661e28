"""Inputs that differ only in how a driver or a robot presents them. Each must give the clean result."""

import math
from dataclasses import replace
from functools import cache

import pytest
from simulated import altered, bag_of, command, mems, navigate, read_csv

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Settings, Velocity
from synchronous_ins_ros.navigation.frames.conventions import from_euler, swap_body
from synchronous_ins_ros.navigation.frames.magnetic_model import field_at
from synchronous_ins_ros.navigation.frames.mounting import pose_from_settings
from synchronous_ins_ros.navigation.readings import Transform
from synchronous_ins_ros.observer.vectors import ZERO, scale, unrotate
from synchronous_ins_ros.offline.bag_writer import new_bag, serialised
from synchronous_ins_ros.offline.typestore import make
from synchronous_ins_ros.simulation.sensors import PERFECT, Simulation
from synchronous_ins_ros.simulation.trajectories import car, plane, straight

FLIGHT = mems(plane(1.0), 50.0)
DRIVE = mems(car(1.0), 50.0)


@cache
def clean_drive():
    return navigate(DRIVE)


def assert_close_to_truth(result, start=35.0, degrees=2.5, metres=1.5):
    attitude, position = result.worst(start)
    assert attitude < degrees and position < metres, (attitude, position)


def assert_same(result, expected, tolerance=1e-6):
    for ours, theirs in zip(result.solutions, expected.solutions, strict=True):
        assert math.dist(ours.position + ours.attitude, theirs.position + theirs.attitude) < tolerance


def through_messages(readings, change):
    """The readings after `change` has had its way with their messages."""
    for reading in readings:
        channel = CHANNEL_OF[type(reading)]
        change(message := channel.write(reading, make))
        yield channel.read(message)


@pytest.mark.slow
def test_clean_input_draws_no_finding():
    for trajectory in (plane(1.0), car(1.0), straight(1.0)):
        for model in (DRIVE.model, PERFECT):
            assert navigate(Simulation(trajectory, 40.0, model)).findings == {}


def test_a_bag_may_hold_either_twist_type(tmp_path):
    readings = list(
        altered(DRIVE, Velocity, lambda r: r._replace(horizontal_variance=0.0, vertical_variance=0.0))
    )[:1500]
    with new_bag(tmp_path / "plain") as write:
        for reading in readings:
            channel = CHANNEL_OF[type(reading)]
            message = channel.write(reading, make)
            if isinstance(reading, Velocity):
                message = make("geometry_msgs/TwistStamped", header=message.header, twist=message.twist.twist)
            write(f"/{channel.topic}", reading.stamp, *serialised(message))
    bag_of(readings, tmp_path / "full")
    for name in ("plain", "full"):
        assert command("replay", tmp_path / name, "--csv", tmp_path / f"{name}.csv") == 0
    assert (tmp_path / "plain.csv").read_text() == (tmp_path / "full.csv").read_text()
    assert abs(read_csv(tmp_path / "plain.csv")["v_north"][-1]) > 1.0


@pytest.mark.parametrize("auto", [True, False])
@pytest.mark.parametrize("start", [0.0, 0.3], ids=["always", "after a real one"])
def test_a_vertical_velocity_of_exactly_zero_does_not_flatten_a_climb(auto, start):
    flat = altered(FLIGHT, Velocity, lambda r: r._replace(velocity=(*r.velocity[:2], 0.0)), start)
    result = navigate(FLIGHT, {"gains.auto": auto, "gnss.delay": 0.12}, flat)
    climb = FLIGHT.trajectory.at([43.98]).velocity[0, 2]
    assert abs(climb) > 2.0 and result.at(43.98).velocity[2] == pytest.approx(climb, abs=0.3 if auto else 1.0)


def test_velocity_is_ignored_while_there_is_no_fix():
    lost = altered(DRIVE, Fix, lambda r: r._replace(status=-1), 30.0, 35.0)
    garbage = altered(DRIVE, Velocity, lambda r: r._replace(velocity=(0.1, 0.1, 0.1)), 30.0, 35.0, lost)
    result = navigate(DRIVE, readings=garbage)
    assert_same(
        result, navigate(DRIVE, readings=altered(DRIVE, (Fix, Velocity), lambda r: None, 30.0, 35.0)), 0.01
    )
    assert (result.record("gnss/vel").rejected, result.record("gnss/vel").last_reason) == (
        25,
        "the receiver has no fix",
    )


@pytest.mark.parametrize(
    "factor", [1e4, 1e6, 1e7, 1 / 58e-6, 1e10], ids=["gauss", "µT", "mG", "unitless", "1e10"]
)
def test_the_magnetometer_may_use_any_unit(factor):
    scaled = altered(DRIVE, MagneticField, lambda r: r._replace(field=scale(r.field, factor)))
    assert_same(navigate(DRIVE, readings=scaled), clean_drive())


@pytest.mark.parametrize("value", [-1.0, math.nan, 1.797e308, math.inf])
def test_a_covariance_that_means_unknown_is_taken_as_zero_is(value):
    def stating(number):
        def change(message):
            for covariance in (
                getattr(message, "position_covariance", None),
                getattr(getattr(message, "twist", None), "covariance", None),
            ):
                if covariance is not None:
                    covariance[:] = number

        return navigate(DRIVE, readings=through_messages(DRIVE.readings(), change))

    unknown = stating(0.0)
    assert_same(stating(value), unknown)
    assert_close_to_truth(unknown, degrees=4.0)


def test_a_large_honest_covariance_is_believed():
    def poor(fix):
        return fix._replace(latitude=fix.latitude + 3e-4, horizontal_variance=50.0**2, vertical_variance=1e4)

    result = navigate(DRIVE, readings=altered(DRIVE, Fix, poor, 35.0, 42.0))
    assert_close_to_truth(result, metres=3.0)
    assert result.record("gnss/fix").rejected == 0


def test_the_imus_orientation_is_never_used():
    def change(message):
        if hasattr(message, "orientation"):
            message.orientation.w = 0.0

    assert_same(navigate(DRIVE, readings=through_messages(DRIVE.readings(), change)), clean_drive())


def transform(parent, child, rotation=ZERO, translation=ZERO):
    return Transform(1, parent, child, *pose_from_settings(rotation, translation))


@pytest.mark.parametrize(
    "rotation", [(math.pi, 0.0, 0.0), (math.pi / 2, 0.0, -math.pi / 2)], ids=["upside down", "side"]
)
@pytest.mark.parametrize("source", ["tf", "parameter"])
def test_an_imu_may_be_mounted_any_way_up(rotation, source):
    turn = pose_from_settings(rotation).rotation

    def mounted(r):
        if isinstance(r, Imu):
            return Imu(r.stamp, unrotate(turn, r.angular_rate), unrotate(turn, r.specific_force), "imu")
        return MagneticField(r.stamp, unrotate(turn, r.field), "imu")

    readings = list(altered(DRIVE, (Imu, MagneticField), mounted))
    if source == "tf":
        # Through a chain, and through a root that is not base_link.
        chain = [
            transform("footprint", "base_link", (0.0, 0.0, 0.5)),
            transform("/footprint", "plate", (0.0, 0.0, 0.5)),
            transform("plate", "/imu", rotation),
        ]
        result = navigate(DRIVE, readings=chain + readings)
    else:
        result = navigate(DRIVE, {"imu.rotation": rotation}, readings)
    assert_same(result, clean_drive(), 0.02)
    assert result.findings == {}


def test_a_magnetometer_may_have_its_own_frame():
    turn = pose_from_settings((0.0, 1.0, 2.0)).rotation
    readings = list(
        altered(DRIVE, MagneticField, lambda r: MagneticField(r.stamp, unrotate(turn, r.field), "mag"))
    )
    assert_same(
        navigate(DRIVE, readings=[transform("base_link", "mag", (0.0, 1.0, 2.0)), *readings]), clean_drive()
    )
    assert_same(navigate(DRIVE, {"mag.rotation": (0.0, 1.0, 2.0)}, readings), clean_drive())


@pytest.mark.parametrize("source", ["tf", "parameter"])
def test_lever_arms(source):
    model = replace(PERFECT, imu_rate=50.0, antenna=(-0.7, 0.3, -1.0), imu_position=(0.3, -0.4, 0.0))
    simulation = Simulation(plane(1.0), 60.0, model)
    frames = {Imu: "imu", Fix: "/gps"}
    readings = list(altered(simulation, (Imu, Fix), lambda r: r._replace(frame=frames[type(r)])))
    antenna, imu = (-0.7, -0.3, 1.0), (0.3, 0.4, 0.0)
    if source == "tf":
        tree = [
            transform("base_link", "gps", translation=antenna),
            transform("base_link", "imu", translation=imu),
        ]
        result = navigate(simulation, readings=tree + readings)
    else:
        result = navigate(simulation, {"gnss.antenna": antenna, "imu.position": imu}, readings)
    assert_close_to_truth(result, 50.0, degrees=0.5, metres=0.15)
    assert result.errors.between(50.0).velocity.max() < 0.05


def test_an_unknown_mounting_is_said_once():
    result = navigate(DRIVE, readings=altered(DRIVE, (Imu, Fix), lambda r: r._replace(frame="sensor")))
    assert_same(result, clean_drive())
    assert sorted(finding.key for finding in result.navigator.health.news) == [
        "gnss/fix/mounting",
        "imu/mounting",
    ]
    assert "imu.rotation" in result.findings["imu/mounting"]


@pytest.mark.parametrize(
    "origin",
    [(48.0, 11.9995, 500.0), (-0.0005, 30.0, 0.0), (-17.0, 179.9995, 0.0), (82.5, -62.0, 0.0)],
    ids=["UTM zone", "equator", "180° meridian", "82° north"],
)
def test_anywhere_on_earth(origin):
    assert_close_to_truth(navigate(replace(DRIVE, origin=origin)))


@pytest.mark.parametrize("latitude", [0.0, 70.0])
def test_100_km_from_the_origin(latitude):
    trajectory = plane(1.0)
    trajectory._knots[0] = (60e3, 80e3, 700.0)
    simulation = Simulation(trajectory, 60.0, replace(PERFECT, imu_rate=50.0), origin=(latitude, 20.0, 0.0))
    assert_close_to_truth(navigate(simulation), 50.0, degrees=0.3, metres=0.2)  # the vertical has turned 0.9°


@pytest.mark.parametrize("imu_rate, gnss_rate", [(10.0, 1.0), (10.0, 20.0), (2000.0, 1.0), (400.0, 20.0)])
def test_any_rates(imu_rate, gnss_rate):
    assert_close_to_truth(
        navigate(mems(car(1.0), 50.0, imu_rate=imu_rate, gnss_rate=gnss_rate)), 40.0, 3.0, 2.0
    )


@pytest.mark.parametrize("lateness", [[0.5], [0.0, 0.45], [-0.05]], ids=["late", "out of order", "ahead"])
def test_fixes_may_arrive_late_early_or_out_of_order(lateness):
    def arrival(r):
        is_gnss = isinstance(r, Fix | Velocity)
        return r.stamp + is_gnss * 1e9 * lateness[r.stamp // 200_000_000 % len(lateness)]

    result = navigate(DRIVE, readings=sorted(DRIVE.readings(), key=arrival))
    assert_close_to_truth(result)
    assert result.record("gnss/fix").rejected == 0


def test_an_integer_serves_for_a_float():
    settings = Settings({"gains.k_p": 2, "gnss.antenna": [1, 0, 2.5]})
    assert repr((settings["gains.k_p"], settings["gnss.antenna"])) == "(2.0, (1.0, 0.0, 2.5))"


def test_a_compass_in_base_link_beside_an_imu_that_is_upside_down():
    mounting = Transform(0, "base_link", "imu", from_euler((math.pi, 0.0, 0.0)), (0.0, 0.0, 0.0))
    readings = altered(DRIVE, Imu, lambda r: Imu(r.stamp, *map(swap_body, r[1:3]), "imu"))
    readings = altered(DRIVE, MagneticField, lambda r: r._replace(frame="base_link"), readings=readings)
    result = navigate(DRIVE, readings=[mounting, *readings])
    assert result.record("mag").used == clean_drive().record("mag").used
    assert_close_to_truth(result)


def test_the_magnetic_reference_may_have_any_unit():
    reference = tuple(3.0 * x for x in field_at(DRIVE.origin, DRIVE.start_stamp))
    assert_same(navigate(DRIVE, {"mag.reference": reference}), clean_drive())
