# The paper's claims. The rules were fixed before the runs: never loosen one. docs/paper.md explains the keys.
# A check without `holds` is shown for context, and `surrogate` marks what rests on the PPC recordings.

- id: 1
  figure: 1B
  claim: An untrained, input-driven network shows little stereotypy (bVar 10-12%).
  checks:
    - label: bVar
      value: {study: random, metric: bvar}
      paper: 0.12
      holds: {between: [0.05, 0.17]}
    - label: bVar, aligned at peaks
      value: {study: random, metric: bvar_at_peaks}
  note: >-
    The paper aligns each neuron at its t_COM, which for an untrained neuron lies near the middle of the trial
    wherever its peak is. Aligning at the peaks gives about the paper's value, but is not its definition. Also
    tried (seed 0): dropping the initial state gives 0.02, and subtracting each neuron's minimum as well gives
    0.03.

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
    The paper's formula is far below zero for a network that rests near half its top rate, so this rule is
    easily met. Its 0.2% is more like a squared correlation.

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
    - label: bVar
      value: {study: ppc, metric: bvar}
      paper: 0.40
      holds: {within: 0.10}
      refined: ppc_refined
    - label: bVar of the targets
      value: {study: ppc, metric: bvar_targets}
      paper: 0.40
  note: >-
    The fit is erratic: between learning steps 25 and 500, seed 0 moved between pVar 0.49 and 0.91, so the
    last step is partly luck. bVar is low largely because the network's background is higher than the targets'
    (median rate 0.010 against 0.004), which pulls each t_COM off its bump. Tried (seed 0, 40 steps), as
    (pVar, bVar): the default (0.87, 0.20), error `recurrent` (0.72, 0.13), error `rate` (0.67, 0.01), floor
    0.001 (0.43, 0.06), floor 0.02 (0.92, 0.10), floor 0.05 (0.89, 0.05), alpha 10 (0.76, 0.14).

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
      minus: {study: ppc, metric: pvar}
      paper: 0
      holds: {below: 0.10}
  note: >-
    The gain is measured from the network of claim 3, shares its luck, and misses the rule by 0.001. Tried
    (seed 0): pVar at 8% is 0.65 after 40 steps and 0.61 after 150. After 40 steps it is 0.95 at 16% and 1.00
    at 100%, so this fit levels off later and higher than the paper's.

- id: 5
  figure: 2E
  claim: The total synaptic change grows from about 7 at p = 12% to 9 at 100%.
  surrogate: true
  checks:
    - label: change at 12%
      value: {study: ppc, metric: synaptic_change}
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
  note: >-
    The value depends on the error and the floor. At 12% (seed 0) it is 13.2 after 40 steps and 20.4 after
    500. Tried with 40 steps: error `recurrent` gives 9.1, error `rate` 2.4, floor 0.02 gives 9.3, and floor
    0.05 gives 6.2. The rise compares networks that were trained equally long.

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
  note: >-
    The trained network keeps nearly all of its targets' dimensions, where the paper's kept 14 of 24. Tried
    (seed 0, 40 steps): all three errors, and floors from 0.001 to 0.05, give 19 to 23.

- id: 7
  figure: S4B
  claim: An idealised sequence needs p = 8%, and gains little beyond 10%.
  checks:
    - label: pVar at 8%
      value: {study: sequence, metric: pvar}
      paper: 0.92
      holds: {within: 0.04}
      refined: sequence_refined
    - label: gain from 10% to 100%
      value: {study: sequence_by_p, metric: pvar, at: {p: 1}}
      minus: {study: sequence_by_p, metric: pvar, at: {p: 0.10}}
      paper: 0
      holds: {below: 0.06}
  note: >-
    The gain comes from runs of 30 steps, and one of them makes it: at 10% the seeds give 0.92, 0.93 and 0.77,
    against 0.95-0.96 at 100%. RLS is erratic that early; the networks at 8%, with 500 steps, are within 0.05
    of those at 100%.

- id: 8
  figure: S4B
  claim: The idealised sequence's synaptic change is about 3 at p = 8%, and 8 to 9 at 100%.
  checks:
    - label: change at 8%
      value: {study: sequence, metric: synaptic_change}
      paper: 3
      holds: {within_percent: 35}
      refined: sequence_refined
    - label: change at 100%
      value: {study: sequence_full, metric: synaptic_change}
      paper: 8.5
      holds: {within_percent: 35}
  note: >-
    Tried at 100% (seed 0): 3.4 after 30 steps and 3.7 after 80, so longer training is unlikely to close the
    gap; alpha 10 gives 4.1, and error `total` 20.9 (30 steps). The paper's value lies between those of the
    two errors.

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
      value: {study: sequence, metric: chi2}
      paper: 0.018
      holds: {below: 0.02}
      refined: sequence_refined
    - label: χ² at 100%
      value: {study: sequence_full, metric: chi2}
      holds: {below: 0.02}
  note: >-
    χ² is that of the test steps after the last learning step, which is at most step 500.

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
  note: >-
    One seed, with a kurtosis of 250, breaks the rule; the others give 56 and 42. Tried (seed 0, 30 steps), as
    (variance, skewness): the default (0.61, -1.2), error `total` (2.3, -0.5), floor 0.001 (1.5, -1.7).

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
  note: >-
    Tried (seed 0), as (variance, kurtosis): 30 steps (0.06, 4.7), 80 steps (0.07, 4.3), and with 30 steps
    alpha 10 (0.08, 4.0) and error `total` (2.2, 5.1). None is near a Gaussian.

- id: 13
  figure: 3B, 3C
  claim: At p = 8% the band means alone hold a bump still.
  checks:
    - label: share of the network travelled
      value: {study: sequence, metric: circuit.band_means_travel}
      holds: {below: 0.2}
    - label: asymmetry of the band means
      value: {study: sequence, metric: circuit.band_asymmetry}
  note: >-
    Asymmetry runs from 0, for band means that are symmetric about the diagonal, to 1 for antisymmetric ones.
    The bump stays put in seeds 0 and 1 (0.11, 0.05) and drifts in seed 2 (0.46).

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
    The rule tests only the bump's travel. By the measure shown, the band means of seed 0 are less asymmetric
    at 100% (0.11) than at 8% (0.25), where the paper says more. The bump travels 0.60, 0.23 and 0.32 in the
    three seeds, after 80 learning steps; 500 were not tried.

- id: 15
  figure: 4
  claim: The current from weight fluctuations and input is asymmetric about a neuron's t_COM.
  checks:
    - label: current before minus after
      value: {study: sequence, metric: circuit.current_asymmetry}
      holds: {same_sign: true}
  note: >-
    The three seeds give 0.12, 0.55 and -0.36. With only 40 plastic neurons, the fluctuations depend on where
    in the sequence those happen to lie.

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
      value: {study: ppc_memory, metric: selectivity}
      paper: 0.85
      holds: {at_least: 0.80}
      refined: ppc_memory_refined
    - label: selectivity at 10 s
      value: {study: ppc_memory, metric: selectivity_paper}
      paper: 0.85
      refined: ppc_memory_refined
  note: >-
    Seed 0 had forgotten the cue at every check of its 500 steps. Tried (seed 0, 20 steps), as (pVar,
    selectivity): error `recurrent` (0.49, 0.00), floor 0.02 (0.73, 0.00), p = 35% (0.71, 0.00), p = 50%
    (0.99, 0.74), and with 10 steps p = 100% (0.99, 0.75). The synthetic targets themselves have a selectivity
    of only 0.87, which leaves little room above the rule.

- id: 17
  figure: 5F
  claim: Two idealised sequences remember the cue with p = 10%.
  checks:
    - label: selectivity
      reading: at the end of the delay
      value: {study: memory, metric: selectivity}
      paper: 0.91
      holds: {at_least: 0.85}
      refined: memory_refined
    - label: selectivity at 10 s
      reading: at the paper's time
      value: {study: memory, metric: selectivity_paper}
      paper: 0.91
      holds: {at_least: 0.85}
      refined: memory_refined
  note: >-
    Seeds 1 and 2 remember the cue (0.90, 0.93). Seed 0 had forgotten it at every check, and forgets it after
    exact learning too. This p is marginal: at 16% seed 0 scores 0.92 after 20 steps. At the paper's time the
    input names the side again, so that reading is no test of memory: with error `recurrent`, seed 0 scores
    0.00 at the end of the delay and 0.90 at 10 s (20 steps).

- id: 18
  figure: 5F, S6
  claim: Fixed points remember the cue with p = 23%, but not with 16%.
  checks:
    - label: selectivity at 23%
      value: {study: fixed_point_by_p, metric: selectivity, at: {p: 0.23}}
      paper: 0.81
      holds: {at_least: 0.75}
    - label: selectivity at 16%
      value: {study: fixed_point_by_p, metric: selectivity, at: {p: 0.16}}
      paper: 0
      holds: {below: 0.2}
  note: >-
    Fixed points need far less plasticity than the paper reports. Tried (seed 0, 20 steps): selectivity is
    0.99 at 5% and lost only at 2%. At 16%, error `recurrent` gives 0.99, floor 0.05 gives 0.90, and the
    paper's time 0.99. The paper gives no shape for these targets; ours ramp to 0.9 in 1 s.

- id: 19
  figure: 5G
  claim: Sequences and fixed points need a like synaptic change, which grows from about 3 to 9.
  checks:
    - label: sequences / fixed points at 10%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 0.10}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: sequences / fixed points at 23%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 0.23}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 0.23}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: sequences / fixed points at 100%
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 1}}
      over: {study: fixed_point_by_p, metric: synaptic_change, at: {p: 1}}
      paper: 1
      holds: {within_factor: 1.5}
    - label: rise from 10% to 100%, sequences
      value: {study: memory_by_p, metric: synaptic_change, at: {p: 1}}
      minus: {study: memory_by_p, metric: synaptic_change, at: {p: 0.10}}
      paper: 6
      holds: {above: 0}
    - label: rise from 10% to 100%, fixed points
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
    The rules compare the two kinds of memory, not their size, which is well above the paper's. Tried at 10%
    (seed 0, 20 steps): error `recurrent` gives 2.8 for fixed points, as in the paper, but 9.4 for sequences,
    which then forget the cue.

- id: 20
  figure: S3
  claim: An untrained network forgets the cue during the delay.
  checks:
    - label: selectivity
      value: {study: random_memory, metric: selectivity}
      paper: 0
      holds: {magnitude_below: 0.1}

- id: 21
  figure: 6B
  claim: With p = 25%, five sequences of width 3% each remember their cue.
  checks:
    - label: selectivity
      value: {study: five, metric: selectivity}
      holds: {at_least: 0.8}

- id: 22
  figure: 6C
  claim: Five sequences of width 1.6% forget their cue.
  checks:
    - label: selectivity
      value: {study: five_narrow, metric: selectivity}
      holds: {below: 0.5}
      refined: five_narrow_refined
  note: >-
    This width is near the edge of what can be learned. After 30 steps the seeds give 0.63, 0.64 and 0.00, so
    only the mean meets the rule. Tried (seed 0, 10 steps): error `recurrent` gives 0.21.

- id: 23
  figure: 6C
  claim: Making 4% of the neurons non-selective restores the memory of those narrow sequences.
  checks:
    - label: selectivity
      value: {study: five_rescued, metric: selectivity}
      holds: {at_least: 0.8}
  note: >-
    No setting that was tried restores it at the end of the delay (seed 0): 0.00 after 30 steps; 0.18 with
    error `recurrent`, and 0.17 with floor 0.02 (both 10 steps). At the paper's time, 7 s, these give 0.00,
    0.26 and 0.57.

- id: 24
  figure: 6D
  claim: The number of sequences that a network can remember is proportional to pN.
  checks:
    - label: slope against N
      value: {study: capacity, metric: capacity, at: {variant: selective}, slope: n}
      holds: {above: 0}
    - label: slope against p
      value: {study: capacity, metric: capacity, at: {variant: selective}, slope: p}
      holds: {above: 0}
    - label: R² through the origin
      value: {study: capacity, metric: capacity, at: {variant: selective}, reduce: proportional_to_pn}
      holds: {at_least: 0.8}
  note: >-
    These are the networks of width 3%. Capacity is the highest rung of a ladder of sequence counts that is
    remembered, so it is rounded down, and a network at the top rung may hold more. R² is that of the means
    over seeds, relative to their variance about their mean. With 50 plastic neurons the seeds remember two
    cues, two and none.

- id: 25
  figure: 6E
  claim: Noise tolerance rises with p, and falls with the number of sequences.
  checks:
    - label: slope of η_c against p
      value: {study: load, metric: noise.critical, at: {variant: selective}, slope: p}
      holds: {above: 0}
    - label: slope of η_c against sequences
      value: {study: load, metric: noise.critical, at: {variant: selective}, slope: conditions}
      holds: {below: 0}
  note: >-
    These are the networks of width 3%. One that forgets without any noise counts as η_c = 0.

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
  note: >-
    One run of 30 steps breaks the rule: with 5% more neurons, seed 0 has pVar -0.05. The other eight with
    added neurons give 0.94-0.95. That network swings between about 0.9 and 0 from step to step, with exact
    learning too, which happens to stand at 0.93 after step 30.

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
    - label: at θ = 5, aligned at peaks
      value: {study: threshold, metric: bvar_at_peaks, at: {theta: 5}}
  note: >-
    As in claim 1, the alignment decides. Aligned at the peaks, seed 0 rises from 0.12 at θ = 0 through 0.28
    at 2 to 0.30 at 3 and 5: the paper's shape, but not its definition.

- id: 28
  figure: S9
  claim: A moving bump added to random weights is stereotyped, and unlike the PPC data.
  surrogate: true
  checks:
    - label: bVar
      value: {study: ppc, metric: hybrid.bvar_with_silent}
      paper: 0.92
      holds: {at_least: 0.8}
    - label: bVar, neurons that the bump reaches
      value: {study: ppc, metric: hybrid.bvar}
    - label: pVar
      value: {study: ppc, metric: hybrid.pvar}
      paper: 0.01
      holds: {below: 0.15}
  note: >-
    The paper gives no amplitudes for this network. Ours are derived so that the bump crosses it once in a
    trial, but the input holds it back, and it never reaches 13-41% of the neurons. Scaled to their peaks, these
    count as always on. Leaving them out brings bVar to the rule's edge; that reading was chosen after the first
    result was seen, so it does not decide the verdict. As in claim 2, pVar is far below zero.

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
    The noise current is η √(tau/dt) times a unit Gaussian at each time step. If the paper's η is that
    current's own standard deviation, ours is to be multiplied by 3.2. Seed 0 tolerates 0.64 after 30 steps
    and 0.56 after 500. Tried with 30 steps: error `total` gives 0.60, and floor 0.001 gives 0.72.

- id: 30
  figure: S10B
  claim: Two-choice memory tolerates stochastic noise up to 0.4 or 0.5.
  checks:
    - label: η_c, idealised
      value: {study: memory, metric: noise.critical}
      paper: 0.5
      holds: {within_factor: 2}
    - label: η_c, PPC-like
      surrogate: true
      value: {study: ppc_memory, metric: noise.critical}
      paper: 0.4
      holds: {within_factor: 2}
  note: >-
    η_c is where selectivity falls to half that of the targets, and 0 for a network that forgets without
    noise. At p = 10% the memory is marginal. Tried (seed 0, 20 steps): p = 16% gives 0.24, and training with
    noise 0.25 loses the memory altogether. The factor of claim 29 applies here too.

- id: 31
  figure: S11
  claim: Training with stochastic noise raises the tolerance of noise in the weights from 0.6 to 0.8.
  checks:
    - label: tolerance, trained without noise
      value: {study: sequence, metric: structural_noise.critical}
      paper: 0.6
      holds: {within_factor: 2}
    - label: tolerance, trained with noise
      value: {study: sequence_noisy, metric: structural_noise.critical}
      paper: 0.8
      holds: {within_factor: 2}
    - label: gain
      value: {study: sequence_noisy, metric: structural_noise.critical}
      minus: {study: sequence, metric: structural_noise.critical}
      paper: 0.2
      holds: {above: 0}
  note: >-
    Trained without noise, the seeds tolerate 0.04, 0.27 and 0.11; after exact learning, 0.52, 0.31 and 0.08.
    Their pVar lingers near the threshold of 0.5, so the crossing is poorly defined. The paper does not give
    its training noise. Ours is 0.5, half the tolerance that it reports, and the result follows that choice.
    Tried (seed 0, 30 steps): training noise 0.1 gives 0.78, and 0.25 gives 1.35.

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
      holds: {within: 0.10}
    - label: held-out half, p ≥ 25% only
      value: {study: cross_validation, metric: pvar_held_out, at: {p: [0.25, 0.5, 1]}, reduce: mean}
  note: >-
    Values are means over both halves and all p, as the paper reports them for every p. At 12%, which is 26
    plastic neurons, the trained half reaches only 0.15-0.34 (seed 0, 30 steps); from 25% up the network
    predicts the held-out half about as well as the data do. Data against data is a property of the synthetic
    data alone, which were not calibrated to it.

- id: 33
  figure: S1
  claim: The two deconvolution methods agree.
  checks:
    - label: median correlation
      value: {study: ppc, metric: deconvolution_agreement}
      holds: {at_least: 0.9}
  note: >-
    Unless recordings are given, the fluorescence is synthetic, with little noise (0.01) and the very kinetics
    that both methods assume. Real data would be a harder test.
