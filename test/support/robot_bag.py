"""A bag as `ros2 bag record -a` makes it on a robot that was running the node."""

from simulated import mems

from synchronous_ins_ros.messages.channels import CHANNEL_OF
from synchronous_ins_ros.messages.standard import write_transforms
from synchronous_ins_ros.navigation.readings import Fix, Imu, Transform, WheelOdometry
from synchronous_ins_ros.offline.bag_writer import new_bag, serialised
from synchronous_ins_ros.offline.typestore import make
from synchronous_ins_ros.simulation.trajectories import car

START = mems(car(), 1.0).start_stamp
TOPICS = {Imu: ["/imu/data_raw"], Fix: ["/fix", "/gnss/filtered"]}
UNTURNED = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def tf(stamp, *pairs, x=0.0):
    return write_transforms([Transform(stamp, *pair, UNTURNED, (x, 0.0, 0.0)) for pair in pairs], make)


def record_all(path, duration=4.0, topics=TOPICS):
    """The old estimate has a speed and a map to odom of 1,000, and the recorded /clock is at 1 s."""
    with new_bag(path) as write:
        write("/tf_static", START, *serialised(tf(START, ("base_link", "mast"))))
        write("/tf_static", START, *serialised(tf(START, ("base_link", "laser"), ("map", "odom"))))
        for reading in mems(car(), duration).readings():
            stamp = reading.stamp
            messages = [
                (t, CHANNEL_OF[type(reading)].write(reading, make)) for t in topics.get(type(reading), ())
            ]
            if isinstance(reading, Imu):
                old = CHANNEL_OF[WheelOdometry].write(WheelOdometry(stamp, (1000.0, 0.0, 0.0)), make)
                messages += [
                    ("/odometry/filtered", old),
                    ("/tf", tf(stamp, ("odom", "base_link"))),
                    ("/tf", tf(stamp, ("map", "odom"), x=1000.0)),
                    ("/clock", make("rosgraph_msgs/Clock", clock=make.time(10**9))),
                ]
            for topic, message in messages:
                write(topic, stamp, *serialised(message))
    return path
