# The paper's claims. Never loosen a rule for a verdict's sake. pinrun/paper/claims.py explains the keys.
# A check without `holds` is shown for context, and `surrogate` marks what rests on the PPC recordings.
# `bvar` stands for each reading's own measure. A note gives a reason and never a result, since it is printed
# under every profile, reading and recording.

- id: 1
  figure: 1B
  claim: An untrained, input-driven network shows little stereotypy (bVar 10-12%).
  checks:
    - label: bVar
      value: {study: random, metric: bvar}
      paper: 0.12
      holds: {between: [0.05, 0.17]}
  note: >-
    The readings align the neurons differently. An untrained neuron's centre of mass lies near the middle of
    the trial wherever its peak is, so aligning there alone finds little in common.

- id: 2
  figure: 1H
  claim: The untrained network explains almost none of the PPC data.
  surrogate: true
  checks:
    - label: pVar
      value: {study: random, metric: pvar}
      paper: 0.002
      holds: {below: 0.05}
    - label: squared correlation
      value: {study: random, metric: squared_correlation}
  note: >-
    The paper's formula goes far below zero for a network that rests near half its top rate, so this rule is
    easily met. The paper's own value is more like a squared correlation.

- id: 3
  figure: 2C
  claim: With 12% of its synapses plastic, a network matches the PPC sequence and its stereotypy.
  surrogate: true
  checks:
    - label: pVar
      value: {study: ppc, metric: pvar}
      paper: 0.85
      holds: {at_least: 0.80}
      refined: ppc_refined
    - label: bVar minus the targets'
      value: {study: ppc, metric: bvar}
      minus: {study: ppc, metric: bvar_targets}
      paper: 0
      holds: {within: 0.10}
    - label: bVar
      value: {study: ppc, metric: bvar}
      paper: 0.40
      refined: ppc_refined
    - label: bVar of the targets
      value: {study: ppc, metric: bvar_targets}
      paper: 0.40
  note: >-
    The network is compared with its own targets, because these need not be as stereotyped as the paper's
    data. Under the text reading, background activity alone lowers bVar, since it pulls each centre of mass
    off its bump.

- id: 4
  figure: 2D
  claim: The match is half complete at p = 8%, and levels off from 12%.
  surrogate: true
  checks:
    - label: pVar at 8%
      value: {study: ppc_by_p, metric: pvar, at: {p: 0.08}}
      paper: 0.50
      holds: {within: 0.15}
    - label: gain from 12% to 100%
      value: {study: ppc_by_p, metric: pvar, at: {p: 1}}
      minus: {study: ppc_by_p, metric: pvar, at: {p: 0.12}}
      paper: 0
      holds: {below: 0.10}
  if_differs: >-
    How much plasticity a fit needs depends on the data, and these are not the paper's recordings.

- id: 5
  figure: 2E
  claim: The total synaptic change grows from about 7 at p = 12% to 9 at 100%.
  surrogate: true
  checks:
    - label: change at 12%
      value: {study: ppc_by_p, metric: synaptic_change, at: {p: 0.12}}
      paper: 7
      holds: {within_percent: 35}
    - label: change at 100%
      value: {study: ppc_by_p, metric: synaptic_change, at: {p: 1}}
      paper: 9
      holds: {within_percent: 35}
    - label: rise from 12% to 100%
      value: {study: ppc_by_p, metric: synaptic_change, at: {p: 1}}
      minus: {study: ppc_by_p, metric: synaptic_change, at: {p: 0.12}}
      paper: 2
      holds: {above: 0}
    - label: change at 12%, headline network
      value: {study: ppc, metric: synaptic_change}
      paper: 7
  note: >-
    The weights keep growing after the fit has settled, so their change depends on how many updates there
    were, as well as on the error and the floor.

- id: 6
  figure: 2F
  claim: Training lowers the activity's effective dimensionality from 38 to 14.
  surrogate: true
  checks:
    - label: Q_eff untrained
      value: {study: random, metric: q_eff}
      paper: 38
      holds: {within_percent: 25}
    - label: Q_eff at 12%
      value: {study: ppc, metric: q_eff}
      paper: 14
      holds: {within_percent: 25}
      refined: ppc_refined
    - label: Q_eff of the targets
      value: {study: ppc, metric: q_eff_targets}
      paper: 24
  if_differs: >-
    A network that fits its targets closely keeps their dimensions, whereas the paper's had fewer than its
    data.

- id: 7
  figure: S4B
  claim: An idealised sequence needs p = 8%, and gains little beyond 10%.
  checks:
    - label: pVar at 8%
      value: {study: sequence_by_p, metric: pvar, at: {p: 0.08}}
      paper: 0.92
      holds: {within: 0.04}
    - label: gain from 10% to 100%
      value: {study: sequence_by_p, metric: pvar, at: {p: 1}}
      minus: {study: sequence_by_p, metric: pvar, at: {p: 0.10}}
      paper: 0
      holds: {below: 0.06}
    - label: pVar at 8%, headline network
      value: {study: sequence, metric: pvar}
      paper: 0.92
      refined: sequence_refined
  if_differs: >-
    RLS does not settle steadily, so the last learning step of a short run is partly luck.

- id: 8
  figure: S4B
  claim: The idealised sequence's synaptic change is about 3 at p = 8%, and 8 to 9 at 100%.
  checks:
    - label: change at 8%
      value: {study: sequence_by_p, metric: synaptic_change, at: {p: 0.08}}
      paper: 3
      holds: {within_percent: 35}
    - label: change at 100%
      value: {study: sequence_by_p, metric: synaptic_change, at: {p: 1}}
      paper: 8.5
      holds: {within_percent: 35}
    - label: change at 8%, headline network
      value: {study: sequence, metric: synaptic_change}
      paper: 3
      refined: sequence_refined
  if_differs: >-
    As in claim 5, the size of the change depends on settings that the paper leaves open.

- id: 9
  figure: S4C
  claim: The idealised sequence's network fills about ten dimensions.
  checks:
    - label: Q_eff
      value: {study: sequence, metric: q_eff}
      paper: 10
      holds: {within: 2}
      refined: sequence_refined

- id: 10
  figure: S2
  claim: The mean squared rate error is under 0.02 by step 500, with few or all synapses plastic.
  checks:
    - label: χ² at 8%
      value: {study: sequence_by_p, metric: chi2, at: {p: 0.08}}
      paper: 0.018
      holds: {below: 0.02}
    - label: χ² at 100%
      value: {study: sequence_by_p, metric: chi2, at: {p: 1}}
      holds: {below: 0.02}
    - label: χ² at 8%, headline network
      value: {study: sequence, metric: chi2}
      paper: 0.018
      refined: sequence_refined
  note: >-
    χ² is that of the free-running test steps after the last learning step.

- id: 11
  figure: 3F, S5A
  claim: At p = 8% the weights are skewed toward inhibition, with heavy tails.
  checks:
    - label: mean
      value: {study: sequence, metric: weight_mean}
      paper: -0.1
      holds: {within_factor: 2.5}
    - label: variance
      value: {study: sequence, metric: weight_variance}
      paper: 2.2
      holds: {within_factor: 2.5}
    - label: skewness
      value: {study: sequence, metric: weight_skewness}
      paper: -2
      holds: {within_factor: 2.5}
    - label: kurtosis
      value: {study: sequence, metric: weight_kurtosis}
      paper: 30
      holds: {within_factor: 2.5}
  if_differs: >-
    A few very large weights decide the higher moments, so these are sensitive to the seed and to the number
    of updates.

- id: 12
  figure: 3F
  claim: At p = 100% the weights are nearly Gaussian.
  checks:
    - label: variance
      value: {study: sequence_full, metric: weight_variance}
      paper: 0.7
      holds: {within_factor: 2.5}
    - label: skewness
      value: {study: sequence_full, metric: weight_skewness}
      paper: -0.02
      holds: {magnitude_below: 0.5}
    - label: kurtosis
      value: {study: sequence_full, metric: weight_kurtosis}
      paper: 0.2
      holds: {below: 2}
  if_differs: >-
    As in claim 5, the size of the weights depends on settings that the paper leaves open.

- id: 13
  figure: 3B, 3C
  claim: At p = 8% the band means alone hold a bump still.
  checks:
    - label: share of the network travelled
      value: {study: sequence, metric: circuit.band_means_travel}
      holds: {below: 0.2}
    - label: share of the trial with a bump
      value: {study: sequence, metric: circuit.band_means_bump}
      holds: {above: 0.5}
    - label: asymmetry of the band means
      value: {study: sequence, metric: circuit.band_asymmetry}
  note: >-
    Travel is also small where there is no bump at all, so one must be there for most of the trial. Asymmetry
    runs from zero, for symmetric band means, to one for antisymmetric ones.

- id: 14
  figure: 3E, 3G
  claim: At p = 100% the band means are asymmetric, and move a bump.
  checks:
    - label: share of the network travelled
      value: {study: sequence_full, metric: circuit.band_means_travel}
      holds: {above: 0.5}
    - label: asymmetry of the band means
      value: {study: sequence_full, metric: circuit.band_asymmetry}
  note: >-
    The rule tests only the bump's travel.

- id: 15
  figure: 4
  claim: The current from weight fluctuations and input is asymmetric about a neuron's t_COM.
  checks:
    - label: current before minus after
      value: {study: sequence, metric: circuit.current_asymmetry}
      holds: {same_sign: true}
  if_differs: >-
    With so few plastic neurons, the fluctuations depend on where in the sequence those happen to lie.

- id: 16
  figure: 5E, 5F
  claim: With p = 16%, 569 neurons match the two-choice PPC data and remember the cue.
  surrogate: true
  checks:
    - label: pVar
      value: {study: ppc_memory, metric: pvar}
      paper: 0.85
      holds: {at_least: 0.80}
      refined: ppc_memory_refined
    - label: selectivity
      value: {study: ppc_memory, metric: selectivity_paper}
      at_delay_end: selectivity
      paper: 0.85
      holds: {at_least: 0.80}
      refined: ppc_memory_refined
  note: >-
    In Figure 5 the paper's time lies in the turn, when the input names the side again. A network that has
    forgotten the cue can score well there, so only the value at the delay's end tests memory.

- id: 17
  figure: 5F
  claim: Two idealised sequences remember the cue with p = 10%.
  checks:
    - label: selectivity
      value: {study: memory, metric: selectivity_paper}
      at_delay_end: selectivity
      paper: 0.91
      holds: {at_least: 0.85}
      refined: memory_refined
  note: >-
    The task is that of Figure S10C, which has no turn, so the paper's time lies inside the delay.

- id: 18
  figure: 5F, S6
  claim: Fixed points remember the cue with p = 23%, but not with 16%.
  checks:
    - label: selectivity at 23%
      value: {study: fixed_point_by_p, metric: selectivity_paper, at: {p: 0.23}}
      at_delay_end: selectivity
      paper: 0.81
      holds: {at_least: 0.75}
    - label: selectivity at 16%
      value: {study: fixed_point_by_p, metric: selectivity_paper, at: {p: 0.16}}
      at_delay_end: selectivity
      paper: 0
      holds: {below: 0.2}
  note: >-
    The paper gives no shape for the fixed points' targets. Ours ramp up during the cue and then hold.

- id: 19
  figure: 5G
  claim: Sequences and fixed points need a like synaptic change, which grows from about 3 to 9.
  checks:
    - label: ratio of the two at 10%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 0.10}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: ratio of the two at 23%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 0.23}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 0.23}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: ratio of the two at 100%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 1}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 1}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: rise to 100%, sequences
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 1}}
      minus: {study: memory_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 6
      holds: {above: 0}
    - label: rise to 100%, fixed points
      value: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 1}}
      minus: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 6
      holds: {above: 0}
    - label: change at 10%, sequences
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 3
    - label: change at 100%, sequences
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 1}}
      paper: 9
  note: >-
    The rules compare the two kinds of memory with each other, and not their size with the paper's.

- id: 20
  figure: S3
  claim: An untrained network forgets the cue during the delay.
  checks:
    - label: selectivity
      value: {study: random_memory, metric: selectivity_paper}
      at_delay_end: selectivity
      paper: 0
      holds: {magnitude_below: 0.1}

- id: 21
  figure: 6B
  claim: With p = 25%, five sequences of width 3% each remember their cue.
  checks:
    - label: selectivity
      value: {study: five, metric: selectivity_paper}
      at_delay_end: selectivity
      holds: {at_least: 0.8}

- id: 22
  figure: 6C
  claim: Five sequences of width 1.6% forget their cue.
  checks:
    - label: selectivity
      value: {study: five_narrow, metric: selectivity_paper}
      at_delay_end: selectivity
      holds: {below: 0.5}
      refined: five_narrow_refined
  if_differs: >-
    The paper does not fully define this width. We take it as a standard deviation in neurons, over the whole
    network.

- id: 23
  figure: 6C
  claim: Making 4% of the neurons non-selective restores the memory of those narrow sequences.
  checks:
    - label: selectivity
      value: {study: five_rescued, metric: selectivity_paper}
      at_delay_end: selectivity
      holds: {at_least: 0.8}
  if_differs: >-
    The non-selective neurons form one more sequence, which is the same for every cue. It can carry activity
    forward, but holds nothing of the cue itself.

- id: 24
  figure: 6D
  claim: The number of sequences that a network can remember is proportional to pN.
  checks:
    - label: slope against N
      value: {study: capacity, metric: capacity, at: {variant: selective}, slope: n}
      at_delay_end: capacity_at_delay_end
      holds: {above: 0}
    - label: slope against p
      value: {study: capacity, metric: capacity, at: {variant: selective}, slope: p}
      at_delay_end: capacity_at_delay_end
      holds: {above: 0}
    - label: R² through the origin
      value: {study: capacity, metric: capacity, at: {variant: selective}, reduce: proportional_to_pn}
      at_delay_end: capacity_at_delay_end
      holds: {at_least: 0.8}
  note: >-
    Capacity is the highest count that is remembered on a ladder of sequence counts, so it is rounded down,
    and a network at the top rung may hold more.

- id: 25
  figure: 6E
  claim: Noise tolerance rises with p, and falls with the number of sequences.
  checks:
    - label: slope of η_c against p
      value: {study: load, metric: noise.critical_paper, at: {variant: selective}, slope: p}
      at_delay_end: noise.critical
      holds: {above: 0}
    - label: slope of η_c against load
      value: {study: load, metric: noise.critical_paper, at: {variant: selective}, slope: conditions}
      at_delay_end: noise.critical
      holds: {below: 0}
  note: >-
    A network that forgets without any noise counts as tolerating none.

- id: 26
  figure: S7
  claim: Adding 5-75% of neurons without a target does not spoil the fit.
  checks:
    - label: largest drop in pVar
      value: {study: sequence_untargeted, metric: pvar, at: {untargeted: 0}}
      minus: {study: sequence_untargeted, metric: pvar, at: {untargeted: [0.05, 0.25, 0.5, 0.75]}, reduce: lowest}
      holds: {below: 0.05}
    - label: the same, PPC-like
      surrogate: true
      value: {study: ppc_untargeted, metric: pvar, at: {untargeted: 0}}
      minus: {study: ppc_untargeted, metric: pvar, at: {untargeted: [0.05, 0.25, 0.5, 0.75]}, reduce: lowest}
  if_differs: >-
    The rule takes the worst of several networks, so one run that ends on a bad learning step can break it.

- id: 27
  figure: S8
  claim: An untrained network's bVar rises with the threshold, and levels off at 22%.
  checks:
    - label: bVar at θ = 3
      value: {study: threshold, metric: bvar, at: {theta: 3}}
      paper: 0.22
      holds: {within: 0.08}
    - label: bVar at θ = 5
      value: {study: threshold, metric: bvar, at: {theta: 5}}
      paper: 0.22
      holds: {within: 0.08}
    - label: rise from θ = 0 to 5
      value: {study: threshold, metric: bvar, at: {theta: 5}}
      minus: {study: threshold, metric: bvar, at: {theta: 0}}
      paper: 0.10
      holds: {above: 0}
  if_differs: >-
    As in claim 1, the value depends on how the neurons are aligned.

- id: 28
  figure: S9
  claim: A moving bump added to random weights is stereotyped, and unlike the PPC data.
  surrogate: true
  checks:
    - label: bVar
      value: {study: ppc, metric: hybrid.bvar}
      paper: 0.92
      holds: {at_least: 0.8}
    - label: silent neurons, left out of it
      value: {study: ppc, metric: hybrid.silent}
    - label: pVar
      value: {study: ppc, metric: hybrid.pvar}
      paper: 0.01
      holds: {below: 0.15}
  note: >-
    The paper gives no amplitudes for this network, so ours are derived to carry the bump across it once in a
    trial. Neurons that the bump never reaches are silent, and bVar leaves them out.

- id: 29
  figure: S10A
  claim: One sequence tolerates stochastic noise up to 1.
  checks:
    - label: η_c
      value: {study: sequence, metric: noise.critical}
      paper: 1
      holds: {within_factor: 2}
    - label: η_c, PPC-like
      surrogate: true
      value: {study: ppc, metric: noise.critical}
      paper: 1
  note: >-
    The paper leaves the scale of the noise open. Ours is that of the authors' script: η √(tau/dt) times a
    unit Gaussian at each time step.

- id: 30
  figure: S10B
  claim: Two-choice memory tolerates stochastic noise up to 0.4 or 0.5.
  checks:
    - label: η_c, idealised
      value: {study: memory, metric: noise.critical_paper}
      at_delay_end: noise.critical
      paper: 0.5
      holds: {within_factor: 2}
    - label: η_c, PPC-like
      surrogate: true
      value: {study: ppc_memory, metric: noise.critical_paper}
      at_delay_end: noise.critical
      paper: 0.4
      holds: {within_factor: 2}
  note: >-
    η_c is the noise at which selectivity falls to half that of the targets, and it is zero for a network that
    forgets without noise. The caveats of claim 16 and claim 29 apply.

- id: 31
  figure: S11
  claim: Training with stochastic noise raises the tolerance of noise in the weights from 0.6 to 0.8.
  checks:
    - label: trained without noise
      value: {study: sequence, metric: structural_noise.critical}
      paper: 0.6
      holds: {within_factor: 2}
    - label: trained with noise
      value: {study: sequence_noisy, metric: structural_noise.critical}
      paper: 0.8
      holds: {within_factor: 2}
    - label: gain
      value: {study: sequence_noisy, metric: structural_noise.critical}
      minus: {study: sequence, metric: structural_noise.critical}
      paper: 0.2
      holds: {above: 0}
  note: >-
    The paper does not give its training noise. Ours is half the tolerance that it reports, and the result
    depends on that choice.

- id: 32
  figure: S12
  claim: Trained on every second neuron, a network predicts the others nearly as well as the data do.
  surrogate: true
  checks:
    - label: pVar, trained half
      value: {study: cross_validation, metric: pvar, reduce: mean}
      paper: 0.91
      holds: {within: 0.10}
    - label: pVar, held-out half
      value: {study: cross_validation, metric: pvar_held_out, reduce: mean}
      paper: 0.45
      holds: {within: 0.10}
    - label: pVar, data against data
      value: {study: cross_validation, metric: pvar_ceiling, reduce: mean}
      paper: 0.49
    - label: held-out half, p ≥ 25% only
      value: {study: cross_validation, metric: pvar_held_out, at: {p: [0.25, 0.5, 1]}, reduce: mean}
  note: >-
    Values are means over both halves and all p. Data against data involves no network, so it decides nothing.

- id: 33
  figure: S1
  claim: The two deconvolution methods agree.
  checks:
    - label: median correlation
      value: {study: ppc, metric: deconvolution_agreement}
      holds: {at_least: 0.9}
  note: >-
    Unless recorded fluorescence is given, it is synthetic, with little noise and the very kinetics that both
    methods assume. Real data would be a harder test.
