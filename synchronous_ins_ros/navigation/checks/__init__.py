"""Faults of set-up that one input shows against another, and which change detection has no row for.

A check reads the raw past, as such a fault has spoilt the estimate from the start. It has an entry in
`detector.py`.
"""
