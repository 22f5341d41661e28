# Two u-blox receivers behind ublox_gps 2.3, the version that apt installs.
/**:
  ros__parameters:
    use_gnss_heading: true
    gnss.heading_format: ublox_2_3
    # From the moving base's antenna to the rover's, in base_link: 0 if the rover's is in front.
    gnss.baseline_yaw: 0.0
