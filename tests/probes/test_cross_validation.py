import pytest

from pinrun.analysis.metrics import pvar
from pinrun.errors import InputError
from pinrun.probes import cross_validation
from pinrun.spec import spec_from_yaml
from pinrun.training import train

SPEC = spec_from_yaml("""
network: {n: 21, p: 100%}
task: {duration: 0.5}
targets: {kind: sequence, width: 0.04}
training: {steps: 8, test_steps: 2}
""")


def test_each_half_is_the_run_that_the_spec_key_gives():
    run = train(SPEC)
    found = cross_validation(run)
    assert found.neurons == 10
    for name, half in {"odd": found.odd, "even": found.even}.items():
        metrics = train(SPEC.with_values({"targets.half": name})).metrics
        assert (half.pvar, half.pvar_held_out) == (metrics["pvar"], metrics["pvar_held_out"])
        assert half.pvar > half.pvar_held_out
    assert found.odd.pvar_ceiling == pytest.approx(pvar(run.targets[:, 1:20:2], run.targets[:, 0:20:2]))
    assert found.summary()["pvar"] == (found.odd.pvar + found.even.pvar) / 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"targets.half": "odd"}, "already fits one half"),
        ({"network.plastic": [0, 20]}, "lists its plastic neurons"),
        ({"network.n": 1}, "too few neurons"),
        ({"network.p": 0.03}, "rounds to none"),
    ],
)
def test_runs_that_cannot_be_halved_are_refused(values, message):
    run = train(SPEC.with_values(values))
    with pytest.raises(InputError, match=message):
        cross_validation(run)
