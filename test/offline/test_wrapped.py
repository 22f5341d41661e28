"""A vendor's message that holds a standard one is read as that one."""

import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from simulated import mems

from synchronous_ins_ros.errors import InputError
from synchronous_ins_ros.messages.builder import Builder
from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.offline.readers.topics import choose_topics
from synchronous_ins_ros.simulation.trajectories import car

KIND = "vendor_msgs/msg/Report"
READINGS = list(mems(car(), 1.0, imu_rate=10.0).readings())
IMU, FIELDS, FIXES = ([r for r in READINGS if isinstance(r, kind)] for kind in (Imu, MagneticField, Fix))


def write(path, names=("imu",), has_plain=False, is_ros1=False):
    """Each of `names` is a field that holds the IMU. Only the outer header is filled in."""
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    fields = "".join(f"sensor_msgs/Imu {name}\n" for name in names)
    store.register(
        get_types_from_msg(f"std_msgs/Header header\n{fields}sensor_msgs/MagneticField mag\nstring raw", KIND)
    )

    def build(name):
        kind = store.types[name]
        return (lambda **fields: kind(seq=0, **fields)) if is_ros1 and name.endswith("/Header") else kind

    make = Builder(build)

    def message_of(reading):
        return CHANNEL_OF[type(reading)].write(reading, make)

    messages = [("/fix", fix.stamp, message_of(fix)) for fix in FIXES]
    for imu, field in zip(IMU, FIELDS, strict=True):
        inner = dict.fromkeys(names, message_of(imu._replace(stamp=0, frame="")))
        report = store.types[KIND](make.header(imu.stamp, imu.frame), **inner, mag=message_of(field), raw="$")
        messages += [("/vendor", imu.stamp, report)] + [("/plain", imu.stamp, message_of(imu))] * has_plain
    serialise, connections = store.serialize_ros1 if is_ros1 else store.serialize_cdr, {}
    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8) as bag:
        for topic, time, message in sorted(messages, key=lambda message: message[1]):
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, message.__msgtype__, typestore=store)
            bag.write(connections[topic], time, serialise(message, message.__msgtype__))
    return path


def read(path, *topics):
    with open_log(path, topics) as log:
        readings = [reading for _, reading in log.records()]
    assert not log.warnings
    return log.notes, [[r for r in readings if isinstance(r, kind)] for kind in (Imu, MagneticField, Fix)]


@pytest.mark.parametrize("is_ros1", [False, True])
def test_the_messages_inside_are_read(tmp_path, is_ros1):
    notes, readings = read(write(tmp_path / "log.bag", is_ros1=is_ros1))
    assert readings == [IMU, FIELDS, FIXES]
    assert "imu: /vendor.imu" in notes and "mag: /vendor.mag" in notes


def test_a_topic_of_the_standard_type_comes_first(tmp_path):
    bag = write(tmp_path / "bag", has_plain=True)
    assert read(bag)[0][0].startswith("imu: /plain (not /vendor.imu")
    notes, readings = read(bag, "imu:=/vendor")
    assert notes[0] == "imu: /vendor.imu" and readings[0] == IMU


def test_a_twist_inside_is_the_receivers_only_by_its_name():
    for name, count in (("/vehicle/status.twist", 0), ("/vendor/gps.twist", 1)):
        assert len(choose_topics({}, [], wrapped={name: "geometry_msgs/msg/TwistStamped"}).topics) == count


def test_two_fields_of_one_type_need_a_choice(tmp_path):
    bag = write(tmp_path / "bag", ("front", "rear"))
    with pytest.raises(InputError, match=r"/vendor\.front, /vendor\.rear"):
        read(bag)
    assert read(bag, "imu:=/vendor.rear")[1][0] == IMU
