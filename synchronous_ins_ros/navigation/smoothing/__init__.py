"""The best track that a whole log gives. The node never imports this.

A first pass finds the heading and the calibration (`hindsight`). A second starts from them, and keeps its
steps (`blocks`). `backward` then carries each correction into the past, and `rows` moves every solution.
"""
