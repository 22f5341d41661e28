"""What one stream shows by itself, before anything is believed: its stamps, order and statistics.

It compares no two inputs, and never sees the estimate. It may import `frames`.
"""
