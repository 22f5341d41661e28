# The whole localisation of an outdoor Nav2 robot with wheel odometry.
/**:
  ros__parameters:
    use_wheels: true
    # Motors and a steel frame are usually too near the compass.
    use_mag: false
    # If the base publishes its own odom TF, the node publishes map -> odom alone.
    tf.mode: both
    tf.tolerance: 0.1
    # Costmaps drop obstacles outside 0 to 2 m of height in map.
    output.planar: true
    output.max_rate: 50.0
    # Nav2 needs both transforms to activate.
    wait_for_fix: false
    # The same map on every run, and the pose at which the robot was left.
    state_file: ~/.ros/synchronous_ins{namespace}.json
