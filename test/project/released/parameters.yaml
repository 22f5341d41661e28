/**:
  ros__parameters:
    use_gnss_position: true
    use_gnss_velocity: true
    use_mag: true
    use_wheels: true
    use_ground_constraint: false
    use_pressure: true
    use_gnss_heading: true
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
    gnss.velocity_frame: enu
    gnss.accept_unknown_status: false
    imu.rotation: [0.0, 0.0, 0.0]
    imu.position: [0.0, 0.0, 0.0]
    mag.rotation: [0.0, 0.0, 0.0]
    mag.reference: [0.0, 0.0, 0.0]
    stamp_on_arrival: false
    origin: [0.0, 0.0, 0.0]
    initial.auto: true
    initial.attitude: [0.0, 0.0, 0.0]
    initial.velocity: [0.0, 0.0, 0.0]
    initial.position: [0.0, 0.0, 0.0]
    initial.a_z: [1.0, 0.0, 0.0, 1.0]
    output.convention: enu
    output.max_rate: 0.0
    tf.mode: base
    frames.map: map
    frames.odom: odom
    frames.base: base_link
