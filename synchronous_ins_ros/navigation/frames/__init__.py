"""The Earth and its field, ROS's conventions, the sensors' mountings, and the odom frame.

Geometry only. Of `navigation` it may import the readings and the health.
"""
