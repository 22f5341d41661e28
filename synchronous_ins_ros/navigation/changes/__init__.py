"""One test for what has changed: the generalised likelihood ratio of Willsky and Jones (1976).

    table        a fault is a row: what it moves, by how much, and how often
    hypothesis   a list of events, and the Kalman filter that follows from it over the journal
    ratios       the backward pass, which weighs every row at every onset and size at once
    bank         a few rival hypotheses, and when they are renewed

It sees only the journal's linear steps, and may import `observer`.
"""
