"""Logs without ROS: readers, replay, writers, evaluation, tuning and the report."""
