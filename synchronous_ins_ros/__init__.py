"""GNSS/INS navigation with the synchronous observer of van Goor, Hamel and Mahony.

Imports point only downward:

    cli          arguments, progress and exit codes
    ros          the node and the player; the only importer of rclpy
    offline      log readers and writers, replay, evaluation and the report
    simulation   trajectories with exact truth, and sensor models
    messages     ROS messages to readings, and solutions to ROS messages
    navigation   readings in, solution out
    settings     the parameters' declarations, their validation, and their files
    observer     the mathematics

Inside, units are SI and radians, world axes are north-east-down (NED) at the origin, and a sensor's
axes are forward-right-down (FRD). `navigation.frames.conventions` converts from and to ROS's ENU and FLU.
A `stamp` is integer nanoseconds; a `time` is seconds.

The public Python interface is what `navigation.__all__` and `offline.__all__` list.
"""
