"""Knowledge of how vehicles move.

Each is a sensor like any other, which the navigator prompts with a `Moment`.
"""
