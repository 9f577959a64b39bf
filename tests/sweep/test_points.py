import shutil

import numpy as np
import pytest

from pinrun.errors import InputError
from pinrun.files import bundled_configs
from pinrun.spec import load_spec, spec_from_yaml
from pinrun.sweep import grid, run_id


def test_grid_has_every_combination_once_resolved(tiny):
    points = grid(tiny("sweep: {network.p: [10%, 0.1, 0.5], seed: [0, 1]}"))
    assert [tuple(point.values.values()) for point in points] == [(0.1, 0), (0.1, 1), (0.5, 0), (0.5, 1)]
    assert len({point.id for point in points}) == 4
    last = points[-1].spec
    assert (last.seed, last.network.p, last.task.duration, last.sweep, last.capacity) == (
        1,
        0.5,
        0.5,
        {},
        None,
    )
    assert run_id(last) == points[-1].id


def test_a_spec_without_a_sweep_is_one_point(tiny):
    assert [(point.values, point.id) for point in grid(tiny())] == [({}, run_id(tiny()))]


def test_keys_are_validated_together(tiny):
    (point,) = grid(tiny("sweep: {network.dt: [0.01], network.tau: [0.1]}"))
    assert point.spec.network.dt == 0.01


def test_a_swept_section_keeps_a_swept_key_inside_it(tiny):
    (point,) = grid(tiny("sweep: {targets.floor: [0.1], targets: [{kind: fixed_point}]}"))
    assert (point.spec.targets.kind, point.spec.targets.floor) == ("fixed_point", 0.1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("network.p: [0.1, 12]", r"line 10: network.p is 12.*At seed=0 network.p=12"),
        ("network.gg: [1]", r"line 10: unknown key network.gg.*'g'"),
        ("network.p: [0.001]", "rounds to none"),
        ("output.path: [a, b]", "line 10: output.path has no effect"),
    ],
)
def test_one_bad_point_refuses_the_sweep(tiny, line, message):
    with pytest.raises(InputError, match=message):
        grid(tiny(f"sweep:\n  seed: [0]\n  {line}"))


def test_a_huge_grid_is_refused_unbuilt(tiny):
    values = list(range(1, 201))
    with pytest.raises(InputError, match="8,000,000 points"):
        grid(tiny().with_values({"sweep": dict.fromkeys(["seed", "network.n", "training.steps"], values)}))


def test_identity_ignores_what_cannot_change_results(tiny):
    same = {"name": "x", "output.path": "x.h5", "training.threads": 2, "sweep.seed": [3], "capacity": {}}
    assert run_id(tiny().with_values(same | {"network.g": 1.5, "task.duration": 0.5})) == run_id(tiny())


def test_identity_follows_the_spec_and_the_engine(tiny, monkeypatch):
    ids = {run_id(tiny().with_values(values)) for values in ({}, {"seed": 1}, {"noise.test": 0.1})}
    monkeypatch.setattr("pinrun.training.identity.ENGINE_VERSION", -1)
    assert len(ids | {run_id(tiny())}) == 4


def test_identity_follows_the_data_and_not_its_path(tmp_path):
    def identity(path):
        return run_id(spec_from_yaml(f"targets: {{kind: recording, path: '{path}', frame_rate: 20}}"))

    rates = np.random.default_rng(0).random((10, 30))
    np.save(first := tmp_path / "rates.npy", rates)
    (tmp_path / "moved").mkdir()
    second = shutil.copy(first, tmp_path / "moved")
    assert identity(first) == identity(second)
    np.save(second, rates[::-1])
    assert identity(first) != identity(second)


def test_the_bundled_example_is_a_valid_sweep():
    assert len(grid(load_spec(bundled_configs() / "sweep_p.yaml"))) == 15
