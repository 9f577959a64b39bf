# The two ways to read the paper, in the order that the scorecard shows them. Each is fixed whole, and is
# never mixed with the other claim by claim.
script:
  about: >-
    follows the authors' public teaching script. It updates the weights every 64 ms, counts the input in the
    error, has a target floor of 0.01, gives the single idealised sequence a width of 0.36 s, measures bVar as
    the script does, and trains sweeps for 120 learning steps. It was chosen after the text reading had been
    run, and a few rules were corrected for both readings at that time.
  first_seed: 20
  bvar: bvar_script
  update_interval: 0.064
  set: {training.error: total, targets.floor: 0.01}
  set_by_base:
    fig3.yaml: {targets.width: 0.36}
  sweep_steps: 120
  abridged:
    quick: {capacity: 30, load: 30}

text:
  about: >-
    follows the paper's text, with the gaps filled as in the bundled specs. It updates the weights at every
    time step, and aligns neurons at their centres of mass for bVar.
