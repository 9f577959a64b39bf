# How much of the paper's protocol is run. `set` applies to every study, and `abridged` to the studies
# that have a section named after the profile. A study's own section overrides `abridged`, a reading
# overrides both, and `set` has the last word.
quick:
  about: the five headline networks have the paper's protocol, and sweeps have coarser grids and less training
  seeds: 3
  abridged: {training.test_steps: 5, training.check_every: 1000}

paper:
  about: nothing is abridged, at any point of the full grids
  seeds: 5

smoke:
  about: its toy networks only exercise the code
  seeds: 2
  verdicts: false
  set:
    network.n: 50
    network.dt: 0.005
    training.steps: 3
    training.test_steps: 2
    training.check_every: 1
