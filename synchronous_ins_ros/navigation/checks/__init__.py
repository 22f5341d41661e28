"""Compares inputs with each other, and says which one is at fault.

A check is a function from `Evidence` to a `Verdict`, with an entry in `inspector.py`. It works on the raw
inputs, as a fault has already spoilt the estimate. It may import `estimation`, `intake` and `frames`.
"""
