"""The running estimate: its start, the two gain laws behind `law.GainLaw`, and recovery.

It knows observations and roles, and no sensor. Sources and checks read it through `view.Estimate`, and ask
for changes with `requests`. It may import `intake` and `frames`.
"""
