"""The real node and the player as separate processes, with the estimate nearly upside down."""

import os
import signal
import subprocess
from collections.abc import Callable, Sequence
from math import pi
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry

from ..errors import InputError
from ..messages.standard import rotation_of, stamp_of, vector_of
from ..observer.vectors import rotate
from ..simulation import paper
from ..simulation.errors import Errors, errors_against
from ..simulation.sensors import Simulation
from ..simulation.trajectories import circle
from .runtime import private_network, ros_running

DURATION = 16.0  # s


def run(node_command: Sequence[str], player_command: Sequence[str], show: Callable[[Errors], None]) -> Errors:
    """Calls `show` with the newest error every second, and returns them all."""
    os.environ.update(private_network())
    simulation = Simulation(circle(), DURATION)
    parameters = {
        **paper.SETTINGS,
        "use_sim_time": True,
        "output.convention": "ned",
        "origin": list(simulation.origin),
        "initial.auto": False,
        "initial.attitude": [0.99 * pi, 0.0, 0.0],
        "initial.velocity": [2.0, 27.0, 2.0],
        "initial.position": [70.0, 20.0, 20.0],
    }
    options = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    rows: list[tuple[Any, ...]] = []

    def errors(since: int) -> Errors:
        times, *estimates = map(np.array, zip(*rows[since:], strict=True))
        return errors_against(simulation.trajectory.at(times), *estimates)

    def take(message: Odometry) -> None:
        attitude = rotation_of(message.pose.pose.orientation)
        velocity = rotate(attitude, vector_of(message.twist.twist.linear))
        rows.append(
            (simulation.time_of(stamp_of(message)), attitude, velocity, vector_of(message.pose.pose.position))
        )
        if len(rows) == 1 or int(rows[-1][0]) > int(rows[-2][0]):
            show(errors(-1))

    with ros_running([]) as stop:
        listener = rclpy.create_node("ins_demo")
        listener.create_subscription(Odometry, "odometry/filtered", take, 1000)
        # Errors only: it would warn of silent topics while it waits for the player.
        processes = [subprocess.Popen([*node_command, "--ros-args", "--log-level", "error", *options])]
        arguments = ["circle", "--sensors", "perfect", "--duration", str(DURATION)]
        try:
            while all(process.poll() is None for process in processes) and not stop.is_set():
                rclpy.spin_once(listener, timeout_sec=0.1)
                # Discovery can take seconds, in which the first of the odometry would go unheard.
                if len(processes) == 1 and listener.count_publishers("odometry/filtered"):
                    processes.append(subprocess.Popen([*player_command, *arguments]))
        finally:
            for process in reversed(processes):
                process.send_signal(signal.SIGINT)
                process.wait()
            listener.destroy_node()
    if not rows:
        raise InputError("the node published no odometry; its messages are above")
    return errors(0)
