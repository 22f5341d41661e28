"""ROS messages to readings, and solutions to ROS messages, for the node and for bags alike.

Each input topic is a `Channel` in `channels.py`. This package may import `navigation`, and never rclpy.
"""
