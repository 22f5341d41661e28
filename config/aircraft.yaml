# A plane or a multirotor.
/**:
  ros__parameters:
    use_pressure: true
    # A first guess for a receiver that is stamped on arrival. It is refined in flight.
    gnss.delay: 0.15
