"""The ROS 2 node and the player. No other layer imports rclpy, and the node imports nothing of `offline`."""
