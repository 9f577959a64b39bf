# The paper's main conclusions, which lead the scorecard. `measure` names the check, among those of its
# claims, whose value stands beside it.

- title: A random network is not enough.
  says: Untrained, it makes no orderly sequence and holds no memory.
  claims: [1, 2, 20, 27]
  measure: {claim: 1, label: bVar, name: The untrained network's bVar}

- title: A few plastic synapses make a sequence.
  says: Training about a tenth of the synapses gives a sequence like those of parietal cortex, and more add little.
  claims: [3, 4, 6, 7, 9, 10, 26, 32]
  measure: {claim: 3, label: pVar, name: The pVar at p = 12%}

- title: Training few synapses changes the network less.
  says: The total change is smaller than when all synapses learn, although a few weights grow large.
  claims: [5, 8, 11, 12]
  measure: {claim: 5, label: change at 12%, name: The synaptic change at p = 12%}

- title: The sequence needs no feed-forward wiring.
  says: The mean connectivity forms a bump of activity, and the input moves it with the weights' fluctuations.
  claims: [13, 14, 15, 28]
  measure: {claim: 13, label: share of the network travelled, name: The bump's travel under the mean connectivity alone}

- title: Sequences can hold a memory.
  says: They carry a cue through a delay, and need no more plasticity for it than persistent activity does.
  claims: [16, 17, 18, 19, 30]
  measure: {claim: 17, label: selectivity, name: The selectivity of idealised sequences at p = 10%}

- title: One network can hold many sequences.
  says: Their number grows with that of the plastic neurons, and each further one costs tolerance of noise.
  claims: [21, 22, 23, 24, 25]
  measure: {claim: 21, label: selectivity, name: The selectivity of five sequences at p = 25%}
