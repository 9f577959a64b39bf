import pytest

import pinrun

SPEC = """
name: costs $5 or $\\oops
network: {n: 12, p: 50%, dt: 0.005}
task:
  conditions: [_left, $right^^$]
  epochs: [{name: cue, duration: 0.3}, {name: delay, duration: 0.2, input: common}]
targets: {kind: sequence, width: 0.08}
training: {steps: 4, test_steps: 2, check_every: 2}
"""


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A toy memory network, whose names would break mathtext."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "spec.yaml").write_text(SPEC)
    pinrun.train(pinrun.load_spec(folder / "spec.yaml"), folder / "toy.h5")
    return pinrun.load_run(folder / "toy.h5")
