"""Trajectories with exact truth, seeded sensor models, and the paper's scenario.

It may import `navigation` and all below it.
"""
