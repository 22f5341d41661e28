"""Pseudo-measurements from knowledge of how vehicles move. Each is a source whose reading is a `Moment`."""
