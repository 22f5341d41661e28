"""The observer's mathematics, with no notion of sensors, stamps or ROS.

From P. van Goor, T. Hamel and R. Mahony, "Synchronous observer design for inertial navigation systems
with almost-global convergence", Automatica 177 (2025) 112328. Body axes here are the IMU's own.
This package imports nothing of the others.
"""
