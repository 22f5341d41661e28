# Every parameter, at its default. Copy this file, and keep the lines that you change.
/**:
  ros__parameters:
    # Weight of the fixes: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.gnss_position: 1.0

    # Weight of the GNSS velocity: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.gnss_velocity: 1.0

    # Weight of the compass: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.mag: 1.0

    # Weight of the wheels: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.wheels: 1.0

    # Weight of the two-antenna heading: 2 halves its variance, and 0 leaves it out. Only with automatic
    # gains.
    trust.gnss_heading: 1.0

    # Weight of the IMU's own heading: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.imu_heading: 1.0

    # Weight of the barometer: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.pressure: 1.0

    # Weight of the poses: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.pose: 1.0

    # Weight of the standstill: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.standstill: 1.0

    # Weight of the motion model: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.motion_model: 1.0

    # Weight of the ground constraint: 2 halves its variance, and 0 leaves it out. Only with automatic gains.
    trust.ground_constraint: 1.0

    # Correct with gnss/fix. The first fix starts the navigator regardless.
    use_gnss_position: true

    # Correct with gnss/vel.
    use_gnss_velocity: true

    # Correct with mag.
    use_mag: true

    # Correct with the twist of wheel/odometry.
    use_wheels: false

    # The vehicle rolls: it moves neither sideways nor vertically in its own frame. Only with automatic gains.
    use_ground_constraint: false

    # Hold the velocity at zero once the vehicle is seen to have stopped. Only with automatic gains.
    use_standstill: true

    # Learn how the vehicle rolls or flies, and use that without GNSS. Only with automatic gains.
    use_motion_model: true

    # Correct the height with pressure. Only with automatic gains.
    use_pressure: false

    # Correct with gnss/heading, from two antennas.
    use_gnss_heading: false

    # Correct with pose, from SLAM or a marker.
    use_pose: false

    # Take the yaw of the IMU's own orientation as a heading from magnetic north. Only with automatic gains.
    use_imu_heading: false

    # Names of further sources. Each has parameters of its own, such as NAME.kind and NAME.topic.
    sources: [""]

    # Compute the gains from noise.* and the data; false uses the paper's fixed gains.
    gains.auto: true

    # GNSS position's gain on position and velocity. Only with fixed gains.
    gains.k_p: 1.0

    # GNSS position's gain on attitude. Only with fixed gains.
    gains.k_c: 0.01

    # GNSS velocity's gain on velocity. Only with fixed gains.
    gains.k_v: 1.0

    # GNSS velocity's gain on attitude. Only with fixed gains.
    gains.k_d: 0.001

    # The magnetometer's gain on attitude, for unit vectors. Only with fixed gains.
    gains.k_m: 0.168

    # Wheel odometry's gain on velocity. Only with fixed gains.
    gains.k_wheel_v: 1.0

    # Wheel odometry's gain on attitude. Only with fixed gains.
    gains.k_wheel_r: 0.001

    # The two-antenna heading's gain on attitude. Only with fixed gains.
    gains.k_heading: 0.25

    # Velocity element of K_q. More follows the measurements more closely. Only with fixed gains.
    gains.k_q_v: 0.1

    # Position element of K_q. Only with fixed gains.
    gains.k_q_p: 0.02

    # Age each held measurement on every IMU step; false is the paper's plain hold. Only with fixed gains.
    latch.align: true

    # How long a measurement is held if no newer one comes. Unit: s. Only with fixed gains.
    latch.timeout: 1.5

    # Least gyro noise density. More is used where it is measured. Unit: rad/√s. Only with automatic gains.
    noise.gyro: 2.0e-04

    # Least accelerometer noise density. More is used where it is measured. Unit: m/s/√s. Only with automatic
    # gains.
    noise.accel: 0.003

    # Gyro bias at the start, 1σ. Unit: rad/s. Only with automatic gains.
    noise.gyro_bias: 0.02

    # Accelerometer bias at the start, 1σ. Unit: m/s². Only with automatic gains.
    noise.accel_bias: 0.15

    # How fast the gyro bias wanders. Unit: rad/s/√s. Only with automatic gains.
    noise.gyro_bias_walk: 3.0e-05

    # How fast the accelerometer bias wanders. Unit: m/s²/√s. Only with automatic gains.
    noise.accel_bias_walk: 0.001

    # Scale error of the gyro and the accelerometer, 1σ. Only with automatic gains.
    noise.imu_scale: 0.01

    # Horizontal 1σ of a fix that states none; vertical is twice it. Unit: m. Only with automatic gains.
    noise.gnss_position: 1.0

    # The same for a GNSS velocity. Unit: m/s. Only with automatic gains.
    noise.gnss_velocity: 0.2

    # Magnetometer error after calibration, as a share of the Earth's field. Only with automatic gains.
    noise.mag: 0.05

    # Least 1σ of the wheels' speed. Unit: m/s. Only with automatic gains.
    noise.wheel_speed: 0.05

    # Sideways and vertical speed of a rolling vehicle, 1σ. Unit: m/s. Only with automatic gains.
    noise.ground_slip: 0.1

    # Noise of the barometer's height, 1σ. Unit: m. Only with automatic gains.
    noise.pressure_height: 0.5

    # How fast its offset from GNSS wanders. Unit: m/√s. Only with automatic gains.
    noise.pressure_drift: 0.1

    # 1σ of a two-antenna heading that states none. Unit: rad. Only with automatic gains.
    noise.gnss_heading: 0.02

    # Cure a wrong unit, sign, mounting or scale once the motion has shown it twice, and keep the change.
    auto_calibrate: true

    # Age of a GNSS measurement at its stamp; the first guess, if it is estimated. Unit: s.
    gnss.delay: 0.0

    # Estimate the delay; false holds it at gnss.delay. Only with automatic gains.
    gnss.estimate_delay: true

    # Antenna in base_link (x, y, z), where /tf_static gives none. Unit: m.
    gnss.antenna: [0.0, 0.0, 0.0]

    # Estimate the antenna's place beside the IMU, if none is given. Only with automatic gains.
    gnss.estimate_antenna: true

    # Yaw of the baseline that gnss/heading gives, in that message's frame or else base_link. Unit: rad.
    gnss.baseline_yaw: 0.0

    # Of an orientation on gnss/heading: ROS's yaw, the mirrored yaw and the variance of ublox_gps 2.3, or the
    # NMEA driver's yaw, which is clockwise from north. A driver's own type needs enu.
    gnss.heading_format: enu

    # Axes of gnss/vel.
    gnss.velocity_frame: enu

    # Use fixes of status -2, from a driver that never sets it.
    gnss.accept_unknown_status: false

    # Leave out fixes of a lower status. Drivers differ in what 1 and 2 mean, so for RTK alone set
    # gnss.max_sigma too.
    gnss.min_status: 0.0

    # Leave out fixes that state a larger horizontal 1σ; 0 takes all. Unit: m.
    gnss.max_sigma: 0.0

    # IMU in base_link (roll, pitch, yaw), where /tf_static gives none. Unit: rad.
    imu.rotation: [0.0, 0.0, 0.0]

    # IMU in base_link (x, y, z), where /tf_static gives none. Unit: m.
    imu.position: [0.0, 0.0, 0.0]

    # Factors on the gyro's x, y and z, for a wrong unit, range or sign.
    imu.gyro_scale: [1.0, 1.0, 1.0]

    # The same for the accelerometer.
    imu.accel_scale: [1.0, 1.0, 1.0]

    # Factor on the wheels' speed; negative if they count backwards.
    wheel.scale: 1.0

    # Age of the wheels' speed at its stamp; automatic gains estimate it from this first guess. Unit: s.
    wheel.delay: 0.0

    # Magnetometer in the IMU's frame (roll, pitch, yaw), where /tf_static gives none. Unit: rad.
    mag.rotation: [0.0, 0.0, 0.0]

    # The vehicle's own field, in the axes and the unit of the compass's message.
    mag.offset: [0.0, 0.0, 0.0]

    # The Earth's field in NED, in any unit. Zeros use the World Magnetic Model.
    mag.reference: [0.0, 0.0, 0.0]

    # Ignore the drivers' stamps, and stamp each message as it arrives.
    stamp_on_arrival: false

    # Latitude, longitude and altitude of the map frame. Zeros use the first good fix. Unit: deg, deg, m.
    origin: [0.0, 0.0, 0.0]

    # From east to the x axis of the map frame, counter-clockwise. Unit: rad.
    origin_yaw: 0.0

    # False navigates from the first IMU message, and joins the map later.
    wait_for_fix: true

    # True publishes no pose in map while the heading is unknown.
    wait_for_heading: false

    # A file that keeps the origin, the calibration and the resting pose. Without one, only auto_calibrate's
    # changes are kept, under ROS_HOME. {namespace} in it stands for the node's namespace.
    state_file: ""

    # When state_file is written, as well as read; auto writes it unless use_sim_time is true.
    write_state_file: auto

    # Start from the accelerometer and the first fix; false starts from initial.*, though automatic gains
    # still level at once.
    initial.auto: true

    # Roll, pitch and yaw of base_link at the start, as FRD in NED. Unit: rad.
    initial.attitude: [0.0, 0.0, 0.0]

    # Above 0, the yaw of initial.attitude is known to this 1σ. Unit: rad. Only with automatic gains.
    initial.yaw_sigma: 0.0

    # Velocity at the start, NED. Unit: m/s.
    initial.velocity: [0.0, 0.0, 0.0]

    # Position at the start, NED from the origin. Unit: m.
    initial.position: [0.0, 0.0, 0.0]

    # The paper's A_Z at the start, row by row. Only with fixed gains.
    initial.a_z: [1.0, 0.0, 0.0, 1.0]

    # ENU and FLU, or NED and FRD in frames ending _ned and _frd.
    output.convention: enu

    # Most odometry and TF messages a second; 0 gives one for each IMU message. Unit: Hz.
    output.max_rate: 0.0

    # Publish map to base_link, map to odom, no transform, or both map to odom and odom to base_link.
    tf.mode: base

    # How far ahead map to odom is dated, as AMCL does. Unit: s.
    tf.tolerance: 0.0

    # Height, roll and pitch are 0 in the odometry and TF.
    output.planar: false

    # Largest horizontal 1σ at which ~/ready is true; 0 is no limit. Unit: m.
    ready.position_sigma: 0.0

    # The same for the yaw. Unit: rad.
    ready.yaw_sigma: 0.17

    # The world frame, fixed at the origin.
    frames.map: map

    # The frame of dead reckoning, for tf.mode odom or both.
    frames.odom: odom

    # The frame that the output describes.
    frames.base: base_link
