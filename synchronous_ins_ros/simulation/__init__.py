"""Trajectories with exact truth, seeded sensor models, and the paper's scenario."""
