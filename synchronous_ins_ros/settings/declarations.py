"""Every setting, in the order that rqt shows them. ROS parameters, `-p` and the reference come from here."""

from collections.abc import Iterable
from functools import partial

from ..observer.vectors import ZERO
from .setting import Setting

_fixed = partial(Setting, mode="fixed")
_automatic = partial(Setting, mode="automatic")
_at_start = partial(Setting, live=False)


def trust_of(name: str, source: str) -> Setting:
    text = f"Weight of {source}: 2 halves its variance, and 0 leaves it out."
    return _automatic(f"trust.{name}", 1.0, text, maximum=10.0)


_TRUST = tuple(
    trust_of(name, source)
    for name, source in (
        ("gnss_position", "the fixes"),
        ("gnss_velocity", "the GNSS velocity"),
        ("mag", "the compass"),
        ("wheels", "the wheels"),
        ("gnss_heading", "the two-antenna heading"),
        ("imu_heading", "the IMU's own heading"),
        ("pressure", "the barometer"),
        ("pose", "the poses"),
        ("standstill", "the standstill"),
        ("motion_model", "the motion model"),
        ("ground_constraint", "the ground constraint"),
    )
)

_SWITCHES = (
    Setting(
        "use_gnss_position", True, "Correct with gnss/fix. The first fix starts the navigator regardless."
    ),
    Setting("use_gnss_velocity", True, "Correct with gnss/vel."),
    Setting("use_mag", True, "Correct with mag."),
    Setting("use_wheels", False, "Correct with the twist of wheel/odometry."),
    _automatic(
        "use_ground_constraint",
        False,
        "The vehicle rolls: it moves neither sideways nor vertically in its own frame.",
    ),
    _automatic("use_standstill", True, "Hold the velocity at zero once the vehicle is seen to have stopped."),
    _automatic("use_motion_model", True, "Learn how the vehicle rolls or flies, and use that without GNSS."),
    _automatic("use_pressure", False, "Correct the height with pressure."),
    Setting("use_gnss_heading", False, "Correct with gnss/heading, from two antennas."),
    Setting("use_pose", False, "Correct with pose, from SLAM or a marker."),
    _automatic(
        "use_imu_heading",
        False,
        "Take the yaw of the IMU's own orientation as a heading from magnetic north.",
    ),
    _at_start(
        "sources",
        (),
        "Names of further sources. Each has parameters of its own, such as NAME.kind and NAME.topic.",
    ),
)

_GAINS = (
    Setting(
        "gains.auto",
        True,
        "Compute the gains from noise.* and the data; false uses the paper's fixed gains.",
    ),
    _fixed("gains.k_p", 1.0, "GNSS position's gain on position and velocity."),
    _fixed("gains.k_c", 0.01, "GNSS position's gain on attitude."),
    _fixed("gains.k_v", 1.0, "GNSS velocity's gain on velocity."),
    _fixed("gains.k_d", 0.001, "GNSS velocity's gain on attitude."),
    _fixed("gains.k_m", 0.168, "The magnetometer's gain on attitude, for unit vectors."),
    _fixed("gains.k_wheel_v", 1.0, "Wheel odometry's gain on velocity."),
    _fixed("gains.k_wheel_r", 0.001, "Wheel odometry's gain on attitude."),
    _fixed("gains.k_heading", 0.25, "The two-antenna heading's gain on attitude."),
    _fixed("gains.k_q_v", 0.1, "Velocity element of K_q. More follows the measurements more closely."),
    _fixed("gains.k_q_p", 0.02, "Position element of K_q."),
    _fixed(
        "latch.align", True, "Age each held measurement on every IMU step; false is the paper's plain hold."
    ),
    _fixed("latch.timeout", 1.5, "How long a measurement is held if no newer one comes.", "s", minimum=0.001),
)

_NOISE = (
    _automatic("noise.gyro", 2e-4, "Least gyro noise density. More is used where it is measured.", "rad/√s"),
    _automatic(
        "noise.accel", 3e-3, "Least accelerometer noise density. More is used where it is measured.", "m/s/√s"
    ),
    _automatic("noise.gyro_bias", 0.02, "Gyro bias at the start, 1σ.", "rad/s"),
    _automatic("noise.accel_bias", 0.15, "Accelerometer bias at the start, 1σ.", "m/s²"),
    _automatic("noise.gyro_bias_walk", 3e-5, "How fast the gyro bias wanders.", "rad/s/√s"),
    _automatic("noise.accel_bias_walk", 1e-3, "How fast the accelerometer bias wanders.", "m/s²/√s"),
    _automatic("noise.imu_scale", 0.01, "Scale error of the gyro and the accelerometer, 1σ."),
    _automatic(
        "noise.gnss_position",
        1.0,
        "Horizontal 1σ of a fix that states none; vertical is twice it.",
        "m",
        minimum=1e-3,
    ),
    _automatic("noise.gnss_velocity", 0.2, "The same for a GNSS velocity.", "m/s", minimum=1e-3),
    _automatic(
        "noise.mag",
        0.05,
        "Magnetometer error after calibration, as a share of the Earth's field.",
        minimum=1e-3,
    ),
    _automatic("noise.wheel_speed", 0.05, "Least 1σ of the wheels' speed.", "m/s", minimum=1e-3),
    _automatic(
        "noise.ground_slip", 0.1, "Sideways and vertical speed of a rolling vehicle, 1σ.", "m/s", minimum=1e-3
    ),
    _automatic("noise.pressure_height", 0.5, "Noise of the barometer's height, 1σ.", "m", minimum=1e-3),
    _automatic("noise.pressure_drift", 0.1, "How fast its offset from GNSS wanders.", "m/√s"),
    _automatic(
        "noise.gnss_heading", 0.02, "1σ of a two-antenna heading that states none.", "rad", minimum=1e-3
    ),
)

_SENSORS = (
    Setting(
        "auto_calibrate",
        True,
        "Cure a wrong unit, sign, mounting or scale once the motion has shown it twice, and keep the change.",
    ),
    Setting(
        "gnss.delay",
        0.0,
        "Age of a GNSS measurement at its stamp; the first guess, if it is estimated.",
        "s",
        maximum=1.0,
    ),
    _automatic("gnss.estimate_delay", True, "Estimate the delay; false holds it at gnss.delay."),
    Setting("gnss.antenna", ZERO, "Antenna in base_link (x, y, z), where /tf_static gives none.", "m"),
    _automatic(
        "gnss.estimate_antenna", True, "Estimate the antenna's place beside the IMU, if none is given."
    ),
    Setting(
        "gnss.baseline_yaw",
        0.0,
        "Yaw of the baseline that gnss/heading gives, in that message's frame or else base_link.",
        "rad",
        minimum=-7.0,
    ),
    Setting(
        "gnss.heading_format",
        "enu",
        "Of an orientation on gnss/heading: ROS's yaw, the mirrored yaw and the variance of ublox_gps 2.3, "
        "or the NMEA driver's yaw, which is clockwise from north. A driver's own type needs enu.",
        choices=("enu", "ublox_2_3", "nmea"),
    ),
    Setting("gnss.velocity_frame", "enu", "Axes of gnss/vel.", choices=("enu", "ned")),
    Setting("gnss.accept_unknown_status", False, "Use fixes of status -2, from a driver that never sets it."),
    Setting(
        "gnss.min_status",
        0.0,
        "Leave out fixes of a lower status. Drivers differ in what 1 and 2 mean, so for RTK alone set "
        "gnss.max_sigma too.",
        maximum=2.0,
    ),
    Setting("gnss.max_sigma", 0.0, "Leave out fixes that state a larger horizontal 1σ; 0 takes all.", "m"),
    Setting("imu.rotation", ZERO, "IMU in base_link (roll, pitch, yaw), where /tf_static gives none.", "rad"),
    Setting("imu.position", ZERO, "IMU in base_link (x, y, z), where /tf_static gives none.", "m"),
    Setting(
        "imu.gyro_scale",
        (1.0, 1.0, 1.0),
        "Factors on the gyro's x, y and z, for a wrong unit, range or sign.",
        check=all,
        check_rule=" other than 0",
    ),
    Setting(
        "imu.accel_scale",
        (1.0, 1.0, 1.0),
        "The same for the accelerometer.",
        check=all,
        check_rule=" other than 0",
    ),
    Setting(
        "wheel.scale",
        1.0,
        "Factor on the wheels' speed; negative if they count backwards.",
        minimum=-1e6,
        check=bool,
        check_rule=", and not 0",
    ),
    Setting(
        "wheel.delay",
        0.0,
        "Age of the wheels' speed at its stamp; automatic gains estimate it from this first guess.",
        "s",
        maximum=1.0,
    ),
    Setting(
        "mag.rotation",
        ZERO,
        "Magnetometer in the IMU's frame (roll, pitch, yaw), where /tf_static gives none.",
        "rad",
    ),
    Setting(
        "mag.offset", ZERO, "The vehicle's own field, in the axes and the unit of the compass's message."
    ),
    Setting(
        "mag.reference", ZERO, "The Earth's field in NED, in any unit. Zeros use the World Magnetic Model."
    ),
    _at_start("stamp_on_arrival", False, "Ignore the drivers' stamps, and stamp each message as it arrives."),
)

_START = (
    _at_start(
        "origin",
        ZERO,
        "Latitude, longitude and altitude of the map frame. Zeros use the first good fix.",
        "deg, deg, m",
        check=lambda place: abs(place[0]) <= 90.0 and abs(place[1]) <= 180.0 and abs(place[2]) <= 1e5,
        check_rule=": a latitude within 90, a longitude within 180 and an altitude within 100 km",
    ),
    Setting(
        "origin_yaw", 0.0, "From east to the x axis of the map frame, counter-clockwise.", "rad", minimum=-7.0
    ),
    _at_start("wait_for_fix", True, "False navigates from the first IMU message, and joins the map later."),
    Setting("wait_for_heading", False, "True publishes no pose in map while the heading is unknown."),
    _at_start(
        "state_file",
        "",
        "A file that keeps the origin, the calibration and the resting pose. Without one, only "
        "auto_calibrate's changes are kept, under ROS_HOME. "
        "{namespace} in it stands for the node's namespace.",
        is_path=True,
    ),
    _at_start(
        "write_state_file",
        "auto",
        "When state_file is written, as well as read; auto writes it unless use_sim_time is true.",
        choices=("auto", "always", "never"),
    ),
    Setting(
        "initial.auto",
        True,
        "Start from the accelerometer and the first fix; false starts from initial.*, "
        "though automatic gains still level at once.",
    ),
    Setting("initial.attitude", ZERO, "Roll, pitch and yaw of base_link at the start, as FRD in NED.", "rad"),
    _automatic("initial.yaw_sigma", 0.0, "Above 0, the yaw of initial.attitude is known to this 1σ.", "rad"),
    Setting("initial.velocity", ZERO, "Velocity at the start, NED.", "m/s"),
    Setting("initial.position", ZERO, "Position at the start, NED from the origin.", "m"),
    _fixed(
        "initial.a_z",
        (1.0, 0.0, 0.0, 1.0),
        "The paper's A_Z at the start, row by row.",
        check=lambda a: abs(a[0] * a[3] - a[1] * a[2]) > 1e-9,
        check_rule=" that form an invertible matrix",
    ),
)

_OUTPUT = (
    _at_start(
        "output.convention",
        "enu",
        "ENU and FLU, or NED and FRD in frames ending _ned and _frd.",
        choices=("enu", "ned"),
    ),
    Setting(
        "output.max_rate",
        0.0,
        "Most odometry and TF messages a second; 0 gives one for each IMU message.",
        "Hz",
    ),
    _at_start(
        "tf.mode",
        "base",
        "Publish map to base_link, map to odom, no transform, or both map to odom and odom to base_link.",
        choices=("base", "odom", "none", "both"),
    ),
    Setting("tf.tolerance", 0.0, "How far ahead map to odom is dated, as AMCL does.", "s"),
    _at_start("output.planar", False, "Height, roll and pitch are 0 in the odometry and TF."),
    Setting(
        "ready.position_sigma", 0.0, "Largest horizontal 1σ at which ~/ready is true; 0 is no limit.", "m"
    ),
    Setting("ready.yaw_sigma", 0.17, "The same for the yaw.", "rad"),
    _at_start("frames.map", "map", "The world frame, fixed at the origin."),
    _at_start("frames.odom", "odom", "The frame of dead reckoning, for tf.mode odom or both."),
    _at_start("frames.base", "base_link", "The frame that the output describes."),
)

DECLARATIONS = {
    setting.name: setting for setting in (*_TRUST, *_SWITCHES, *_GAINS, *_NOISE, *_SENSORS, *_START, *_OUTPUT)
}


def declare_source(name: str, topic: str, own: Iterable[Setting]) -> None:
    """Add a source's switch, its trust and its own settings, unless they stand above."""
    switch = Setting(f"use_{name}", False, f"Correct with {topic}.")
    for setting in (switch, trust_of(name, topic), *own):
        DECLARATIONS.setdefault(setting.name, setting)
