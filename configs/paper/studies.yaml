# The runs behind the paper's figures and claims. A study is a `base` spec with `set` applied, at every
# point of `grid` × `variants` × the profile's seeds. As written here it is the `paper` profile; the sections
# `quick` and `smoke` replace keys of `set` and `grid`, and may `skip` places in the grid. Equal runs are
# trained once, whichever study asks, and so are the learning steps that runs have in common. A reading, in
# readings.yaml, changes further keys, and `variants` have the last word.
# pinrun/paper/studies.py explains the keys. On a `ladder`, capacity is the largest number of conditions with a
# selectivity of at least 0.8. They are tried from the top, as fewer sequences are narrower and not always easier.

# Untrained networks

random:
  about: Untrained, input-driven network beside the PPC-like sequence
  figures: [fig1, fig2, figS8, figS12, conclusions]
  base: fig2.yaml
  set: {network.p: 0, training.steps: 0}
  quick: {}

threshold:
  about: Untrained networks with a raised or lowered threshold
  figures: [figS8]
  base: fig2.yaml
  set: {network.p: 0, training.steps: 0}
  grid: {network.theta: [-3, -2, -1, 0, 0.5, 1, 1.5, 2, 3, 4, 5]}
  quick: {grid: {network.theta: [-2, -1, 0, 1, 2, 3, 5]}}
  smoke: {grid: {network.theta: [0, 3, 5]}}

random_memory:
  about: Untrained network on the two-choice task
  figures: [figS3]
  base: fig5_idealized.yaml
  set: {network.n: 436, network.p: 0, training.steps: 0}
  quick: {}

ppc_memory_untrained:
  about: Untrained network beside the two-choice PPC-like sequences
  figures: [fig5]
  base: fig5.yaml
  set: {network.p: 0, training.steps: 0}
  quick: {}

# The five headline networks, exactly as bundled

ppc:
  about: One PPC-like sequence
  figures: [fig1, fig2, figS1, figS2, figS4, figS9, figS10]
  base: fig2.yaml
  analyses: [circuit, hybrid, noise]
  full_length: true

sequence:
  about: One idealised sequence
  figures: [fig1, fig3, fig4, figS2, figS4, figS5, figS10, figS11, refinement, conclusions]
  base: fig3.yaml
  analyses: [circuit, held_bump, noise, structural_noise]
  full_length: true

memory:
  about: Two-choice memory held by idealised sequences
  figures: [figS10, refinement]
  base: figS10.yaml
  analyses: [noise]
  full_length: true

ppc_memory:
  about: Two-choice memory held by PPC-like sequences
  figures: [fig5, figS10]
  base: fig5.yaml
  analyses: [noise]
  full_length: true

five:
  about: Five cues, each remembered by a sequence of width 3%
  figures: [fig6, conclusions]
  base: fig6.yaml
  full_length: true

# One sequence

sequence_full:
  about: One idealised sequence with every synapse plastic
  figures: [fig3, fig4, figS2]
  base: fig3.yaml
  set: {network.p: 1}
  analyses: [circuit, held_bump]
  quick: {set: {training.steps: 80, training.check_every: 10}}

ppc_by_p:
  about: One PPC-like sequence, against p
  figures: [fig2, conclusions]
  slim: true
  base: fig2.yaml
  grid: {network.p: [0.02, 0.04, 0.06, 0.08, 0.10, 0.12, 0.16, 0.25, 0.5, 0.75, 1]}
  boundary: fits
  quick: {set: {training.steps: 40}, grid: {network.p: [0.02, 0.04, 0.08, 0.12, 0.16, 0.25, 1]}}
  smoke: {grid: {network.p: [0.08, 0.12, 1]}}

sequence_by_p:
  about: One idealised sequence, against p
  figures: [figS4, refinement, conclusions]
  slim: true
  base: fig3.yaml
  grid: {network.p: [0.02, 0.04, 0.06, 0.08, 0.10, 0.12, 0.16, 0.25, 0.5, 0.75, 1]}
  boundary: fits
  quick: {set: {training.steps: 30}, grid: {network.p: [0.02, 0.04, 0.06, 0.08, 0.10, 0.25, 1]}}
  smoke: {grid: {network.p: [0.08, 0.10, 1]}}

sequence_untargeted:
  about: One idealised sequence, with further neurons that have no target
  figures: [figS7]
  base: fig3.yaml
  set: {network.p: 0.10}
  grid: {network.untargeted: [0, 0.05, 0.25, 0.5, 0.75]}
  quick: {set: {training.steps: 30}, grid: {network.untargeted: [0, 0.05, 0.5, 0.75]}}
  smoke: {grid: {network.untargeted: [0, 0.05, 0.5, 0.75]}}

ppc_untargeted:
  about: One PPC-like sequence, with further neurons that have no target
  figures: [figS7]
  base: fig2.yaml
  set: {network.p: 0.15}
  grid: {network.untargeted: [0, 0.05, 0.25, 0.5, 0.75]}
  quick: {set: {training.steps: 20}, grid: {network.untargeted: [0, 0.25, 0.5, 0.75]}}
  smoke: {grid: {network.untargeted: [0, 0.25, 0.5, 0.75]}}

sequence_noisy:
  about: One idealised sequence, trained with stochastic noise
  figures: [figS11]
  base: fig3.yaml
  set: {noise.learning: 0.5}  # the paper gives no level: this is half the tolerance it reports
  analyses: [structural_noise]
  full_length: true  # it is compared with `sequence`
  quick: {}

cross_validation:
  about: Every second neuron of the PPC-like sequence fitted, and its neighbour held out
  figures: [figS12]
  slim: true
  base: fig2.yaml
  grid: {targets.half: [odd, even], network.p: [0.12, 0.25, 0.5, 1]}
  quick: {set: {training.steps: 30}}
  smoke: {grid: {network.p: [0.25, 1]}}

# Memory

memory_by_p:
  about: Two-choice memory held by idealised sequences, against p
  figures: [fig5, refinement, conclusions]
  slim: true
  base: figS10.yaml
  grid: {network.p: [0.02, 0.05, 0.08, 0.10, 0.13, 0.16, 0.23, 0.35, 0.5, 0.75, 1]}
  boundary: remembers
  quick: {set: {training.steps: 20}, grid: {network.p: [0.05, 0.08, 0.10, 0.16, 0.23, 1]}}
  smoke: {grid: {network.p: [0.10, 0.23, 1]}}

fixed_point_by_p:
  about: Two-choice memory held by fixed points, against p
  figures: [fig5, figS6, conclusions]
  base: figS10.yaml
  set: {targets: {kind: fixed_point}}
  grid: {network.p: [0.02, 0.05, 0.08, 0.10, 0.13, 0.16, 0.23, 0.35, 0.5, 0.75, 1]}
  boundary: remembers
  quick: {set: {training.steps: 20}, grid: {network.p: [0.02, 0.05, 0.10, 0.16, 0.23, 1]}}
  smoke: {grid: {network.p: [0.10, 0.16, 0.23, 1]}}

ppc_memory_by_p:
  about: Two-choice memory held by PPC-like sequences, against p
  figures: [fig5, conclusions]
  slim: true
  base: fig5.yaml
  grid: {network.p: [0.02, 0.05, 0.08, 0.10, 0.13, 0.16, 0.23, 0.35, 0.5, 0.75, 1]}
  boundary: remembers
  quick: {set: {training.steps: 20}, grid: {network.p: [0.10, 0.16, 0.23, 0.35]}}
  smoke: {grid: {network.p: [0.10, 0.16, 0.5]}}

memory_noisy:
  about: Two-choice memory held by idealised sequences, tested with noise
  figures: [figS10]
  base: figS10.yaml
  set: {noise.test: 0.6}
  quick: {set: {training.steps: 20}}

five_narrow:
  about: Five sequences of width 1.6%
  figures: [fig6]
  base: fig6.yaml
  set: {targets.sparseness: 0.016}
  quick: {set: {training.steps: 30}}

five_rescued:
  about: Five sequences of width 1.6%, with 4% non-selective neurons
  figures: [fig6]
  base: fig6.yaml
  set: {targets.sparseness: 0.016, targets.non_specific: 0.04}
  quick: {set: {training.steps: 30}}

# What the paper leaves open: the script reading with one choice changed at a time. These decide no verdict.

sequence_choices:
  about: One idealised sequence, with one open choice changed
  figures: [open_choices]
  slim: true
  reading: script
  base: fig3.yaml
  variants:
    none: {}
    update interval: {training.update_every: 1}
    error: {training.error: recurrent}
    floor: {targets.floor: 0.005}
    width: {targets.width: null}  # the text's, a variance of 0.3 s²
    noise: {noise.learning: 0.5}
  analyses: [noise]
  quick: {}

memory_choices:
  about: Two-choice memory held by idealised sequences, with one open choice changed
  figures: [open_choices]
  slim: true
  reading: script
  base: figS10.yaml
  variants:
    none: {}
    update interval: {training.update_every: 1}
    error: {training.error: recurrent}
    floor: {targets.floor: 0.005}
    width: {targets.sparseness: 0.0343}  # the script's, since the memory tasks start from the text's
    noise: {noise.learning: 0.5}
  quick: {}

# Refinement, which the paper does not do. These fill the scorecard's own column and no verdict, so one
# reading is enough.

ppc_refined:
  about: One PPC-like sequence, refined
  reading: text
  on_request: true
  base: fig2.yaml
  set: {training.steps: 20, training.refine: 200}
  quick: {set: {training.refine: 100}}
  smoke: {set: {training.refine: 3}}

sequence_refined:
  about: One idealised sequence, refined
  reading: text
  on_request: true
  base: fig3.yaml
  set: {training.steps: 20, training.refine: 200}
  quick: {}
  smoke: {set: {training.refine: 3}}

memory_refined:
  about: Two-choice memory held by idealised sequences, refined
  figures: [fig5]
  reading: text
  on_request: true
  base: figS10.yaml
  set: {training.steps: 20, training.refine: 200}
  quick: {set: {training.refine: 100}}
  smoke: {set: {training.refine: 3}}

ppc_memory_refined:
  about: Two-choice memory held by PPC-like sequences, refined
  figures: [fig5]
  reading: text
  on_request: true
  base: fig5.yaml
  set: {training.steps: 20, training.refine: 200}
  quick: {set: {training.refine: 100}}
  smoke: {set: {training.refine: 3}}

five_narrow_refined:
  about: Five sequences of width 1.6%, refined
  reading: text
  on_request: true
  base: fig6.yaml
  set: {targets.sparseness: 0.016, training.steps: 20, training.refine: 200}
  quick: {set: {training.steps: 10, training.refine: 60}}
  smoke: {set: {training.refine: 3}}

sequence_refined_by_p:
  about: One idealised sequence, refined, against p
  figures: [refinement]
  slim: true
  reading: text
  on_request: true
  base: fig3.yaml
  set: {training.steps: 20, training.refine: 200}
  grid: {network.p: [0.02, 0.04, 0.06, 0.08, 0.10]}
  quick: {grid: {network.p: [0.02, 0.04, 0.08]}}
  smoke: {set: {training.refine: 3}, grid: {network.p: [0.08, 0.10]}}

memory_refined_by_p:
  about: Two-choice memory held by idealised sequences, refined, against p
  figures: [refinement]
  slim: true
  reading: text
  on_request: true
  base: figS10.yaml
  set: {training.steps: 20, training.refine: 200}
  grid: {network.p: [0.02, 0.05, 0.08, 0.10, 0.13]}
  quick: {set: {training.refine: 100}, grid: {network.p: [0.05, 0.08, 0.10]}}
  smoke: {set: {training.refine: 3}, grid: {network.p: [0.10, 0.23]}}

# Many sequences. At a fixed N_active/N, fewer sequences are narrower in time, so a network that forgets two
# cues may remember eight. Bisection would stop at the two: `ladder` goes down from its highest count.

capacity:
  about: The most sequences whose cue survives the delay
  figures: [fig6]
  slim: true
  base: fig6.yaml
  grid: {network.p: [0.25, 1], network.n: [100, 150, 200, 350, 500]}
  variants:
    selective: {}
    non_selective: {targets.sparseness: 0.016, targets.non_specific: 0.04}
  ladder: [2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32]
  quick:
    set: {training.steps: 10}
    skip: [{p: 0.25, n: 100}, {p: 0.25, n: 150}, {p: 1, n: 350}, {p: 1, n: 500}]
    ladder: [2, 4, 6, 8, 12]
  smoke: {grid: {network.n: [40, 50]}, ladder: [2, 3]}

load:
  about: Noise tolerance against the number of sequences
  figures: [fig6]
  slim: true
  base: fig6.yaml
  grid: {network.p: [0.25, 1], task.conditions: [2, 3, 4, 5, 6, 8, 12, 16]}
  variants:
    selective: {}
    non_selective: {targets.sparseness: 0.016, targets.non_specific: 0.04}
  analyses: [noise]
  quick: {set: {network.n: 350, training.steps: 10}, grid: {task.conditions: [2, 4, 8]}}
  smoke: {grid: {task.conditions: [2, 3]}}
