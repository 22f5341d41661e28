"""One fit of the recent past gives the heading, and the set-up: units, signs, mounting, scale and clock.

    window       the past, thinned to blocks and spans
    candidates   the units and signs that an IMU may have, and a quick ranking of them
    model        the readings as linear functions of the errors about a path
    fit          Gauss–Newton on that model, which also learns the noises
    travel       what a fit shows of the way that the vehicle drives
    verdict      what differs from the settings, and whether the evidence is enough
    search       when each fit is run

A fit takes tens of milliseconds, so it is a generator, which pauses after each short step of its work.
"""
