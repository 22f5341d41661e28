/**:
  ros__parameters:
    trust.gnss_position: 1.0
    trust.gnss_velocity: 1.0
    trust.mag: 1.0
    trust.wheels: 1.0
    trust.gnss_heading: 1.0
    trust.pressure: 1.0
    trust.pose: 1.0
    trust.standstill: 1.0
    trust.motion_model: 1.0
    trust.ground_constraint: 1.0
    use_gnss_position: true
    use_gnss_velocity: true
    use_mag: true
    use_wheels: true
    use_ground_constraint: false
    use_standstill: true
    use_motion_model: true
    use_pressure: true
    use_gnss_heading: true
    use_pose: false
    gains.auto: true
    gains.k_p: 1.0
    gains.k_c: 0.01
    gains.k_v: 1.0
    gains.k_d: 0.001
    gains.k_m: 0.168
    gains.k_wheel_v: 1.0
    gains.k_wheel_r: 0.001
    gains.k_heading: 0.25
    gains.k_q_v: 0.1
    gains.k_q_p: 0.02
    latch.align: true
    latch.timeout: 1.5
    noise.gyro: 3.0e-05
    noise.accel: 0.003
    noise.gyro_bias: 0.02
    noise.accel_bias: 0.15
    noise.gyro_bias_walk: 3.0e-05
    noise.accel_bias_walk: 0.001
    noise.imu_scale: 0.01
    noise.gnss_position: 1.0
    noise.gnss_velocity: 0.2
    noise.mag: 0.05
    noise.wheel_speed: 0.05
    noise.ground_slip: 0.1
    noise.pressure_height: 0.5
    noise.pressure_drift: 0.1
    noise.gnss_heading: 0.02
    gnss.delay: 0.0
    gnss.estimate_delay: true
    gnss.antenna: [0.0, 0.0, 0.5]
    gnss.baseline_yaw: 0.0
    gnss.heading_format: enu
    gnss.velocity_frame: enu
    gnss.accept_unknown_status: false
    gnss.min_status: 0.0
    gnss.max_sigma: 0.0
    imu.rotation: [0.0, 0.0, 0.0]
    imu.position: [0.0, 0.0, 0.0]
    imu.gyro_scale: [1.0, 1.0, 1.0]
    imu.accel_scale: [1.0, 1.0, 1.0]
    wheel.scale: 1.0
    wheel.delay: 0.0
    mag.rotation: [0.0, 0.0, 0.0]
    mag.offset: [0.0, 0.0, 0.0]
    mag.reference: [0.0, 0.0, 0.0]
    stamp_on_arrival: false
    origin: [0.0, 0.0, 0.0]
    wait_for_fix: true
    wait_for_heading: false
    state_file: ''
    initial.auto: true
    initial.attitude: [0.0, 0.0, 0.0]
    initial.yaw_sigma: 0.0
    initial.velocity: [0.0, 0.0, 0.0]
    initial.position: [0.0, 0.0, 0.0]
    initial.a_z: [1.0, 0.0, 0.0, 1.0]
    output.convention: enu
    output.max_rate: 0.0
    tf.mode: base
    tf.tolerance: 0.0
    output.planar: false
    frames.map: map
    frames.odom: odom
    frames.base: base_link
