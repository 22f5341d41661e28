"""Compares inputs with each other, and says which one is at fault.

A new check is a module here. It may import `estimation`, `intake` and `frames`, and no sensor.
"""
