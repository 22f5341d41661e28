# The gains of the paper's simulation. They suit perfect sensors; on real ones they follow the noise.
/**:
  ros__parameters:
    gains.auto: false
    gains.k_p: 10.0
    gains.k_c: 0.1
    gains.k_v: 10.0
    gains.k_d: 0.1
    gains.k_m: 2.0
    gains.k_q_v: 10.0
    gains.k_q_p: 2.0
    initial.a_z: [2.0, 0.0, 0.0, 10.0]
