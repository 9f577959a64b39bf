# The paper's main conclusions, which lead the scorecard. Each has a direct test, whose `parts` are measured
# from the runs: pinrun/paper/claims.py explains their keys. `claims` are those that bear on it. A part that is
# `context` decides nothing. No text here may hold a result.

- title: A random network is not enough.
  says: Untrained, it makes no orderly sequence and holds no memory.
  test: It holds if claim 2 and claim 20 do.
  claims: [1, 2, 20, 27]
  parts:
    - {name: pVar, about: "The untrained network's pVar (claim 2)", claim: 2, check: pVar}
    - {name: selectivity, about: Its selectivity (claim 20), claim: 20, check: selectivity}

- title: Few plastic synapses make a sequence.
  says: Training a small share of the synapses gives a sequence like those of parietal cortex.
  test: It holds if some p ≤ 25% gives a pVar of at least 0.8 in most seeds, for both kinds of target.
  claims: [3, 4, 6, 7, 9, 10, 26, 32]
  parts:
    - {name: idealised, about: An idealised sequence is fitted, least_p: sequence_by_p, headline: sequence, p: 0.08}
    - {name: PPC-like, about: A PPC-like sequence is fitted, least_p: ppc_by_p, headline: ppc, p: 0.12}

- title: Training few synapses changes the network less.
  says: The total change is smaller than when all synapses learn, although a few weights grow large.
  test: >-
    It holds if the synaptic change at the paper's p is below that at 100% by more than the standard deviation
    of that difference over seeds, for both kinds of target. If the two did not differ, each kind would pass
    about one time in 9 with 3 seeds, and one in 22 with 5.
  claims: [5, 8, 11, 12]
  parts:
    - {name: idealised, about: "Idealised: the change at 8% and at 100%", change: sequence_by_p, p: 0.08}
    - {name: PPC-like, about: "PPC-like: the change at 12% and at 100%", change: ppc_by_p, p: 0.12}

- title: The input moves the bump.
  says: The weights form a bump of activity, which stays where it is unless the input changes.
  test: >-
    The input is held still for 2 s from each of four times. It holds if, at p = 8%, the activity's median
    travel is then under a quarter of the usual. A network that ran by itself would score 100%.
  claims: [13, 14, 15, 28]
  parts:
    - {name: "with the input held,", about: Travel with the input held at p = 8%, held_input: sequence}
    - {name: "at 100%,", about: The same at p = 100%, held_input: sequence_full, context: true}

- title: Sequences can hold a memory.
  says: They carry a cue through a delay. The paper finds that fixed points need more plastic synapses for that.
  test: >-
    It holds if some p ≤ 25% keeps half the targets' selectivity at the delay's end in most seeds. Idealised and
    PPC-like sequences are judged apart.
  claims: [16, 17, 18, 19, 30]
  parts:
    - {name: idealised, about: Idealised sequences remember, least_p: memory_by_p, headline: memory, p: 0.10}
    - {name: PPC-like, about: PPC-like sequences remember, least_p: ppc_memory_by_p, headline: ppc_memory, p: 0.16}
    - {name: fixed points, about: Fixed points remember, least_p: fixed_point_by_p, p: 0.23, context: true}

- title: One network can hold many sequences.
  says: Their number grows with that of the plastic neurons.
  test: It holds if claim 21 and claim 24 do.
  claims: [21, 22, 23, 24, 25]
  parts:
    - {name: "five cues, selectivity", about: The selectivity of five sequences (claim 21), claim: 21, check: selectivity}
    - {name: "capacity, R²", about: The R² of capacity against pN (claim 24), claim: 24, check: R² through the origin}
    - {name: selectivity, about: "The selectivity at the delay's end", claim: 21, check: selectivity, at_delay_end: true, context: true}
    - {name: R², about: "The R² at the delay's end", claim: 24, check: R² through the origin, at_delay_end: true, context: true}
