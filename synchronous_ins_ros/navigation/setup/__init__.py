"""One fit of the recent past gives the heading, and the set-up: units, signs, mounting, scale and clock.

    motion       whether the vehicle moves, and what its gyro reads at rest
    window       a stretch of the past, thinned to blocks and spans
    record       the windows that the past gives
    gravity      what shows before any motion
    candidates   the units and signs that an IMU may have, and a quick ranking of them
    model        the readings as linear functions of the errors about a path
    vertical     the vehicle's own, from its attitudes
    noises       their variances, which are learnt
    fit          Gauss–Newton on that model
    travel       what a fit shows of the way that the vehicle drives
    explanation  the best of the candidates, and its lead
    verdict      what differs from the settings, and whether the evidence is enough
    clock        an offset of seconds between the fixes and the IMU
    heading      when the heading is fitted, and how it is handed over
    judge        when the set-up is fitted, and how a fault is confirmed
    search       all of that, for the navigator

A fit takes tens of milliseconds, so it is a generator, which pauses after each short step of its work.
"""
