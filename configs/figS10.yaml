# Figure S10C: two idealised sequences hold the cue to the trial's end. There is no turn, so the paper's
# time for selectivity lies inside the delay.
name: figS10
seed: 0
network: {n: 500, p: 0.10}
task:
  conditions: [left, right]
  epochs:
    - {name: cue, duration: 5.0, input: specific}
    - {name: delay, duration: 5.5, input: common}
  paper_time: 10.0
targets: {kind: sequence}
training: {steps: 500, test_steps: 50, error: total, keep: last}
