# A road vehicle with no wheel odometry. If it has some, set use_wheels too.
/**:
  ros__parameters:
    use_ground_constraint: true
    # A car's body distorts the Earth's field, and its first acceleration gives the heading anyway.
    use_mag: false
