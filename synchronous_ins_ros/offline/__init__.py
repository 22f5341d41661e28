"""Logs without ROS: readers, replay, writers, evaluation, tuning and the report.

    track = estimate_track("drive_bag", smooth=True)
    track.table.to_csv("track.csv")

What `__all__` lists is public. This package may import `simulation`, `messages` and all below them, and
libraries that the node does not have.
"""

from .track import Track, estimate_track, read_log

__all__ = ["Track", "estimate_track", "read_log"]
