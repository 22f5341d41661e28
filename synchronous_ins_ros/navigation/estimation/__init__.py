"""The running estimate: its start, the two gain laws behind `law.GainLaw`, and recovery.

It knows measurements, and no sensor. It may import `intake` and `frames`.
"""
