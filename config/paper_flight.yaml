# The gains of the paper's flight experiment.
/**:
  ros__parameters:
    gains.auto: false
    gains.k_p: 1.0
    gains.k_c: 0.01
    gains.k_v: 1.0
    gains.k_d: 0.001
    # The paper's 2e-6 acted on a field of 579.6 mG, without the theorem's factor of 4.
    # On unit vectors the same gain is 2e-6 * 579.6^2 / 4.
    gains.k_m: 0.168
    gains.k_q_v: 0.1
    gains.k_q_p: 0.02
    initial.a_z: [1.0, 0.0, 0.0, 1.0]
