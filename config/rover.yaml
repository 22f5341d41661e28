# A slow ground robot with wheel odometry, such as a Nav2 robot.
/**:
  ros__parameters:
    # GNSS and an IMU alone take long to find the heading at walking pace. Wheels find it in metres.
    use_wheels: true
    # Motors and a steel frame are usually too near the compass.
    use_mag: false
    # The robot's own odometry publishes odom -> base_link.
    tf.mode: odom
