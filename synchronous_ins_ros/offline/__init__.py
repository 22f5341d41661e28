"""Logs without ROS: readers, replay, writers, evaluation, tuning and the report.

It may import `simulation`, `messages` and all below them, and libraries that the node does not have.
"""
