"""Compares inputs with each other, and says which one is at fault.

A check is a function from `Evidence` to a `Verdict`, with an entry in `detector.py`. It works on the raw
inputs, as a fault has already spoilt the estimate. It asks for sources by their role, and of
`estimation` it may import the view and the events.
"""
