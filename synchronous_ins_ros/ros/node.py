"""The node: sensor topics through the navigator to odometry and TF."""

import sys
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any, cast

from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.publisher import PublisherEventCallbacks  # its own module's name differs between distributions
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from ..collector import rare_collection
from ..messages.channels import CHANNEL_OF
from ..messages.odometry import FILTERED_FIX_PERIOD, LocalWriter, OdometryWriter, RateLimit, filtered_fix
from ..navigation import Fix, Imu, InputError, MapPose, Navigator, Solution
from ..navigation.estimation.memory import Memory
from ..navigation.frames.conventions import swap_body
from ..navigation.health import Level, spelt
from ..navigation.readings import Reading
from ..observer.vectors import as_vector
from ..settings.parameter_file import NODE_NAME
from ..text import printable
from ..version import version
from . import ready
from .acceleration import Acceleration
from .arguments import ignored_sections
from .diagnostics import Diagnostics
from .geodesy import Geodesy
from .inputs import subscribe_to_sensors
from .parameters import NodeWithSettings
from .runtime import best_executor, make, ros_running, spin
from .state_file import StateFile, default_path
from .transforms import Transforms
from .views import FixPoints, Residuals, Trail

_CHORE_PERIOD = 0.2  # s
_POSE_LOG_PERIOD = 5.0  # s
_HEADING_AWAITED = (
    "wait_for_heading is true, so there is no pose in the map, and Nav2 cannot activate, until the heading "
    "is known. Without a compass or a second antenna, drive the robot by hand until then, or give it a pose."
)


class InsNode(NodeWithSettings):
    def __init__(self) -> None:
        self._state: StateFile | None = None  # rclpy destroys even a node whose settings were refused
        super().__init__(NODE_NAME)
        settings = self.initial_settings
        self._state = self._open_state_file()
        self._navigator = navigator = Navigator(settings, self._state.memory if self._state else None)
        self.get_logger().info(f"synchronous_ins_ros {version()}")
        for name, value in navigator.applied.items():
            text = f"auto_calibrate: {name} is {spelt(value)}, as an earlier run found."
            self.get_logger().info(printable(f"{text} It is kept in {self._state and self._state.path}."))
        ignored = ignored_sections(sys.argv, self.get_fully_qualified_name())
        for index, text in enumerate(self.refused_at_start + ignored):
            navigator.health.report(f"parameter {index + 1}", text, Level.ERROR, lasts=inf)
        self._solution: Solution | None = None
        self._stamps_on_arrival = settings["stamp_on_arrival"]

        self._writer = OdometryWriter(settings)
        self._odometry_limit = RateLimit(settings["output.max_rate"])
        self._fix_limit = RateLimit(1.0 / FILTERED_FIX_PERIOD)
        self._odometry = self.create_publisher(Odometry, "odometry/filtered", 100)
        if navigator.local:
            self._local = self.create_publisher(Odometry, "odometry/local", 100)
            self._local_limit = RateLimit(settings["output.max_rate"])
            self._local_writer = LocalWriter(settings)
        self.create_subscription(
            PoseWithCovarianceStamped, "initialpose", lambda m: self._set_pose(m, "initialpose"), 10
        )
        self._fixes = self.create_publisher(NavSatFix, "gnss/filtered", 10)
        self._biases = {
            name: self.create_publisher(Vector3Stamped, f"~/{name}", 10)
            for name in ("gyro_bias", "accel_bias")
        }
        self._delay = self.create_publisher(Float64, "~/gnss_delay", 10)
        self._transforms = Transforms(self, navigator)
        self._residuals, self._trail = Residuals(self, navigator), Trail(self, navigator)
        self._fix_points = FixPoints(self, navigator)
        self._acceleration, self._ready = Acceleration(self, navigator), ready.Ready(self, navigator)
        self._geodesy = Geodesy(self, navigator, partial(self._set_pose, way="set_pose"))
        if self._state and self._state.memory:
            self._geodesy.recall(self._state.memory)
        self._inputs = subscribe_to_sensors(self, navigator, self._take)
        switched_off = [source.channel.why_off() for source in self._inputs if source.is_in_vain(settings)]
        for text in settings.unused() + switched_off:
            self.get_logger().warning(printable(text))
        finders = ("use_gnss_heading", "use_imu_heading", "use_pose", "initial.yaw_sigma")
        if settings["wait_for_heading"] and not any(settings[name] for name in finders):
            level = Level.OK if settings["use_mag"] else Level.WARN
            navigator.health.report("heading/awaited", _HEADING_AWAITED, level)
        self._diagnostics = Diagnostics(self, navigator, self._inputs)
        self.create_service(Trigger, "~/reset", self._reset)
        self.on_change = self._reconfigure
        wall = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_CHORE_PERIOD, self._do_chores, clock=wall)
        self.create_timer(ready.PERIOD, lambda: self._ready.review(self._solution), clock=wall)
        self.create_timer(1.0, self._report, clock=wall)

    def _open_state_file(self) -> StateFile | None:
        settings, is_simulated = self.initial_settings, self.get_parameter("use_sim_time").value
        may_write = {"always": True, "never": False, "auto": not is_simulated}[settings["write_state_file"]]
        if settings["state_file"]:
            return StateFile(Path(settings["state_file"]), may_write, self.get_namespace())
        if is_simulated or not settings["auto_calibrate"]:  # a bag or a simulator may be of another vehicle
            return None
        path = default_path(
            self.get_fully_qualified_name(), self.resolve_topic_name(CHANNEL_OF[Imu].ros_topic)
        )
        return StateFile(path, may_write, is_default=True)

    def _memory(self) -> Memory | None:
        """Without a state_file, only the remedies: nobody has asked to keep the robot's place."""
        if not self.initial_settings["state_file"]:
            return Memory(remedies=self._navigator.remedies)
        memory = self._navigator.memory(self._solution)
        return memory and replace(memory, origin_yaw=self._geodesy.datum_yaw)

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Without rclpy's warnings of a listener that does not match, which that listener gives too.

        The default executor would look at each publisher's two for every message that comes.
        """
        options["event_callbacks"] = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **options)

    def destroy_node(self) -> None:
        if self._state:
            self._state.close()
        super().destroy_node()

    def _take(self, reading: Reading) -> None:
        try:
            self._navigate(reading)
        except Exception:  # no message may end the node
            self._navigator.survive_bug()

    def _navigate(self, reading: Reading) -> None:
        arrival = self.get_clock().now().nanoseconds if self._stamps_on_arrival else None
        navigator, local = self._navigator, self._navigator.local
        reckoned = local.stamp if local else 0
        solution = navigator.take(reading, arrival)
        if not (local and local.stamp != reckoned and self._local_limit.allows(local.stamp)):
            local = None
        elif self._local.get_subscription_count():
            self._local.publish(self._local_writer.write(local))
        is_published = solution is not None and self._odometry_limit.allows(solution.stamp)
        if solution and is_published:
            self._odometry.publish(self._writer.write(solution, navigator.settings["origin_yaw"]))
            self._transforms.publish(solution, self._writer.pose, local)
        elif solution or local:
            self._transforms.publish(None, self._writer.pose, local)
            if solution:
                self._transforms.skip(solution)
        if solution and self._acceleration.is_heard:
            self._acceleration.add(solution, is_published)
        if navigator.has_upkeep or navigator.has_spare_work:  # only now, so that no controller waits for it
            navigator.use_spare_time(reading)
        if solution:
            self._solution = solution
            is_due = self._fix_limit.allows(solution.stamp) and solution.frame.is_on_earth
            if is_due and self._fixes.get_subscription_count():
                self._fixes.publish(filtered_fix(solution, navigator.settings))
            if self._residuals.heard:
                self._residuals.publish(solution.stamp)
        elif self._solution and isinstance(reading, Fix):
            self._fix_points.publish(reading, self._solution)

    def _do_chores(self) -> None:
        if applied := self._navigator.applied:
            self.show(applied)
            applied.clear()
        self._diagnostics.log_news()
        self._geodesy.announce(self._navigator.origin)
        self._residuals.follow_listeners()
        self._acceleration.follow_listeners()
        self._transforms.follow_publishers()
        last = self._solution
        if last and last.frame.is_on_earth and last.frame.origin != self._navigator.origin:
            self._solution = None  # it is of the old map, and wait_for_heading may withhold the next
        if self._solution:
            self._trail.add(self._solution)
        for source in self._inputs:
            source.follow_publisher()

    def _report(self) -> None:
        if not self._navigator.gives_solutions:
            self._solution = None
        if state := self._state:
            state.keep(self._memory(), monotonic())
            if state.problem:
                self._navigator.health.report("state_file", state.problem, lasts=3.0)
            if note := state.note:
                state.note = ""
                self.get_logger().info(printable(note))
        self._diagnostics.publish(self._solution, self._ready.objection)
        is_navigating = self._solution is not None and self._diagnostics.has_imu
        self._transforms.check(is_navigating)
        self._trail.publish()
        if self._solution and is_navigating:
            calibration = self._navigator.calibration
            header = make.header(self._solution.stamp, self._navigator.mounting.imu_frame)
            for name, publisher in self._biases.items():
                if publisher.get_subscription_count():
                    bias = swap_body(as_vector(calibration[name]))
                    publisher.publish(Vector3Stamped(header=header, vector=make.vector(bias)))
            if "gnss_delay" in calibration:
                self._delay.publish(Float64(data=calibration["gnss_delay"][0]))

    def _reconfigure(self, changes: dict[str, Any]) -> None:
        self._navigator.configure(changes)
        if "origin_yaw" in changes:
            self._geodesy.datum_yaw = 0.0
        settings = self._navigator.settings
        self._odometry_limit, self._local_limit = (RateLimit(settings["output.max_rate"]) for _ in range(2))
        for name, value in changes.items():
            if reason := settings.why_unused(name):
                self.get_logger().warning(f"{name} is now {value}, but {reason}.")
            else:
                self.get_logger().info(f"{name} is now {value}.")

    def _set_pose(self, message: Any, way: str) -> None:
        try:
            self._navigator.set_pose(cast(MapPose, CHANNEL_OF[MapPose].read(message)))
            self.get_logger().info(f"Took the pose from {way}.", throttle_duration_sec=_POSE_LOG_PERIOD)
        except InputError as error:
            text = printable(f"Ignored {way}: {error}")
            self.get_logger().warning(text, throttle_duration_sec=_POSE_LOG_PERIOD)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._navigator.reset()
        self._solution = None
        response.success, response.message = True, "Starting again at the next fix, with the same origin."
        self.get_logger().info(response.message)
        return response


def run(executor_type: Any = None) -> None:
    with ros_running() as stop:
        node = InsNode()
        with rare_collection():
            spin(node, stop, executor_type or best_executor())
