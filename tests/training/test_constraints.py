"""Dale's law, masks and tables of perturbations: from their files, through `init`, to the weights of RLS."""

import signal
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.optimize import nnls

import pinrun
from pinrun.engine.projection import Box, nearest_allowed
from pinrun.errors import InputError, Interrupted
from pinrun.model import build_model, plan
from pinrun.model.constraints import Bounds, within

N = 21
TYPES = np.array(["E"] * 14 + ["I"] * 5 + ["other"] * 2)
SIGN = (TYPES == "E") * 1 - (TYPES == "I")
MASK = np.random.default_rng(0).random((N, N)) < 0.7
NAMES = [f"n{at}" for at in range(N)]


def save_data(conditions):
    centres = np.random.default_rng(1).uniform(0, 20, (len(conditions), N, 1))
    rates = 0.1 + np.exp(-((np.arange(20) - centres) ** 2) / 30)
    np.savez("data.npz", rates=rates, conditions=conditions, cell_type=TYPES, names=NAMES, frame_rate=20)


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_data(["left", "lit"])
    np.save("mask.npy", MASK)
    keys = {
        "targets": {"kind": "recording", "path": "data.npz", "cell_types": "cell_type", "names": "names"},
        "network": {"signs": {"E": 1, "I": -1}, "mask": "mask.npy", "p": 1, "tau": 0.05, "dt": 0.01},
        "training": {"steps": 3, "test_steps": 2, "refresh_every": 1, "keep": "last"},
    }
    return pinrun.load_spec(keys)


def obeys(J):
    return (J[:, :N] * SIGN >= 0).all() and not J[:N, :N][~MASK].any()


@pytest.mark.parametrize(
    "keys",
    [{}, {"network.p": 0.4}, {"network.untargeted": 0.5, "inputs.kind": "steps"}],
    ids=["all plastic", "some plastic", "hidden units and learned inputs"],
)
def test_rls_obeys_signs_and_mask_as_the_plain_engine_does(spec, keys):
    compiled, plain = (pinrun.train(spec.with_values(keys), engine=engine) for engine in ("auto", "plain"))
    assert compiled.provenance["engine"] == "compiled"
    assert obeys(compiled.J) and obeys(plain.J) and np.abs(compiled.J - compiled.J0).max() > 1
    assert (compiled.J[:, 19:] > 0).any(axis=0).all() and (compiled.J[:, 19:] < 0).any(axis=0).all()
    np.testing.assert_allclose(compiled.J, plain.J, atol=5e-3)


@pytest.mark.parametrize("keys", [{"training.steps": 0, "inputs.kind": "steps"}, {"network.p": 0.5}])
def test_refinement_obeys_them_and_resumes_to_the_same_bits(spec, keys):
    spec = spec.with_values({"training.refine": 20, "network.untargeted": 0.3} | keys)
    unbroken = pinrun.train(spec)
    assert obeys(unbroken.J) and unbroken.metrics["kept_iteration"]

    stops = [2, 10]

    def stop(progress):
        if stops and progress.done >= stops[0]:
            stops.pop(0)
            signal.raise_signal(signal.SIGTERM)

    for resume in (False, True):
        with pytest.raises(Interrupted):
            pinrun.train(spec, "run.h5", observe=stop, resume=resume)
    assert np.array_equal(pinrun.train(spec, "run.h5", resume=True).J, unbroken.J)


def test_a_users_rule_obeys_them(spec):
    run = pinrun.train(spec, rule=lambda error, rates, memory: -0.01 * np.outer(error, rates))
    assert obeys(run.J) and not np.array_equal(run.J, run.J0)


def test_sweeps_and_ensembles_obey_them(spec, command):
    Path("sweep.yaml").write_text(spec.with_values({"sweep": {"network.p": [0.5, 1]}}).to_yaml())
    command("sweep", "sweep.yaml", "--out", "swept", "--jobs", 1)
    runs = [pinrun.load_run(path) for path in Path("swept").rglob("*.h5")]
    assert len(runs) == 2 and all(obeys(run.J) for run in (*runs, *pinrun.train(spec, seeds=2).runs))


def test_the_projection_onto_a_box_comes_near_non_negative_least_squares():
    rng = np.random.default_rng(0)
    rates, weights = rng.random((60, 30)) + rng.random((60, 1)), rng.normal(size=(20, 30)).astype("f4")
    box = Box(np.zeros_like(weights), np.full_like(weights, np.inf))
    found = nearest_allowed(weights, np.linalg.inv(rates.T @ rates), box)
    least = sum(nnls(rates, rates @ row)[1] ** 2 for row in weights)
    distance, clipped = (np.sum(((own - weights) @ rates.T) ** 2) for own in (found, box(weights)))
    assert found.min() == 0 and distance < 1.05 * least < clipped / 5


@pytest.mark.parametrize("inhibitory", [0, 40])
def test_initial_weights_under_signs_give_no_large_mean_current(inhibitory):
    J0 = np.random.default_rng(0).normal(0, 200**-0.5, (200, 200))
    upper = np.tile(np.where(np.arange(200) < inhibitory, 0, np.inf), (200, 1))
    J = within(J0, Bounds(np.where(upper, 0, -np.inf), upper))
    assert J.sum(axis=1).mean() == pytest.approx(0 if inhibitory else 1, abs=0.02)
    assert not inhibitory or np.sum(J**2) == pytest.approx(np.sum(J0**2))


def test_a_mask_is_read_from_every_kind_of_file(spec):
    np.savez("mask.npz", allowed=MASK)
    savemat("mask.mat", {"allowed": MASK * 1.0, "neurons": N})
    np.savetxt("mask.csv", MASK, "%d", ",")
    rows = [[name, *map(str, row[::-1])] for name, row in zip(NAMES, MASK, strict=True)]
    lines = ["Anatomy", *map(";".join, [["", *NAMES[::-1]], *rows])]
    Path("named.csv").write_text("\r\n".join(lines), encoding="utf-16")
    for name in ("mask.npy", "mask.npz", "mask.mat", "mask.csv", "named.csv"):
        some = plan(spec.with_values({"network.mask": name, "targets.neurons": list(range(2, N))}))
        assert np.array_equal(some.mask, MASK[2:, 2:]), name


def with_table(spec, text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return pinrun.load_spec(
        {"targets": spec.targets.model_dump(exclude_unset=True), "training": {"method": "minimal"}},
        {"task.perturbations": "table.csv"},
    )


@pytest.mark.parametrize(
    "text",
    [
        "condition,stimulate,start,stop\nlit,3 4 9,0.25,0.5\nleft,,,",
        "Session 2\n\nCondition;Stimulate;Start time (s);Stop (s);Mouse\nlit;3,4,9;0,25;0,5;m1",
        ",condition,stimulate,during\n0,lit,\"['n3', 'n4', 'n9']\",\"[0.25, 0.5]\"",
        "condition\tstimulate\tstart\tstop\tstrength\n"
        + "".join(f"lit\t{neuron}.0\t.25\t.5\tNA\n" for neuron in (3, 4, 9)),
    ],
    ids=["plain", "spreadsheet", "pandas", "a row for each neuron"],
)
def test_a_table_is_read_however_it_was_saved(spec, text):
    (entry,) = plan(with_table(spec, text)).spec.task.perturbations
    assert (entry.like, entry.stimulate, entry.during, entry.strength) == (
        "left",
        (3, 4, 9),
        (0.25, 0.5),
        None,
    )


def test_a_table_of_hundreds_of_patterns(spec):
    patterns = {f"p{at:03}": sorted({at % N, at // N}) for at in range(300)}
    save_data(["left", *patterns])
    rows = "".join(f"{name},{' '.join(map(str, lit))}\n" for name, lit in reversed(patterns.items()))
    model = build_model(plan(with_table(spec, f"condition,stimulate\n{rows}")))
    names = model.targets.conditions
    assert {names[at]: light.stimulated.tolist() for at, light, _ in model.perturbations} == patterns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("condition,stimulate\nlitt,3", "no condition 'litt'. Did you mean 'lit'"),
        ("condition,like,stimulate\nlit,lef,3", "Did you mean 'left'"),
        ("condition,stimulate\nlit,21", "in 'lit', there is no neuron 21. Positions run from 0 to 20"),
        ("condition,silence\nlit,others", "in 'lit', .* is called 'others'. Did you mean 'other'"),
        ("condition,stimulate\nlit,3,4", "line 2, has more cells"),
        ("condition,stimulate,onset,duration\nlit,3,0.2,0.1", "'onset'.*`start` and `stop`"),
        ("condition,stimulate,power (mW)\nlit,3,5", "`strength`"),
        ("condition,stimulate,stregth\nlit,3,5", "Did you mean 'strength'"),
        ("condition,stimulate,start\nlit,3,0.2", "both a start and a stop"),
        ("condition,stimulate,start,stop\nlit,3,200 ms,1", "'200 ms'"),
        ("condition,stimulate,stimulate\nlit,3,4", "two columns"),
        ("", "no heading"),
    ],
    ids=range(12),
)
def test_a_faulty_table_is_explained(spec, text, message):
    with pytest.raises(InputError, match=f"task.perturbations.*{message}"):
        plan(with_table(spec, text))


def test_faulty_signs_and_masks_are_explained(spec):
    np.save("small.npy", MASK[1:])
    np.save("weights.npy", MASK * 0.5)
    Path("gap.csv").write_text("1,0,1\n1,,1\n0,0,1\n")
    for key, value, message in (
        ("network.signs", {"others": 1}, "no neuron has the cell type 'others'. Did you mean 'other'"),
        ("network.mask", "small.npy", r"it is 20 × 21, but must be \(post, pre\), which is 21 × 21"),
        ("network.mask", "weights.npy", "it must hold only true and false"),
        ("network.mask", "gap.csv", "row 2 of the matrix in gap.csv"),
        ("network.mask", "masks.npy", "does not exist"),
    ):
        with pytest.raises(InputError, match=f"{key}.*{message}"):
            plan(spec.with_values({key: value}))


def test_init_chooses_the_method_and_writes_paths_from_the_spec(spec, command):
    Path("table.csv").write_text("condition,stimulate\nlit,I")

    def written(name, *settings):
        command("init", "--data", "data.npz", "--out", name, *(f"--set={one}" for one in settings))
        return plan(pinrun.load_spec(name)).spec

    signed = written("specs/a.yaml", "network.signs.E=1", "network.signs.I=-1", "network.mask=mask.npy")
    assert signed.training.method == "minimal" and signed.network.signs == {"E": 1, "I": -1}
    assert "mask: ../mask.npy" in Path("specs/a.yaml").read_text(encoding="utf-8").replace('"', "")
    lit = written("specs/b.yaml", "task.perturbations=table.csv", "cell_types=cell_type", "seed=3")
    assert (lit.training.method, lit.seed, lit.task.perturbations[0].stimulate[0]) == ("minimal", 3, 14)
    assert written("c.yaml", "network.signs={E: 1}", "training.method=rls").training.refine
    assert written("d.yaml").training.method == "rls"
    with pytest.raises(InputError, match="no neuron has the cell type 'PV'"):
        written("e.yaml", "network.signs={PV: -1}")
    assert not Path("e.yaml").exists()


def test_a_mask_in_a_dataframe_is_matched_by_name():
    pandas, names = pytest.importorskip("pandas"), list("abcd")
    allowed = np.triu(np.ones((4, 4), bool), 1)
    table = pandas.DataFrame(allowed, names, names).loc[list("cadb"), list("dbca")]
    rates = np.exp(-((np.arange(20) - np.arange(2, 18, 4)[:, None]) ** 2) / 9)
    training = {"method": "minimal", "iterations": 20, "penalty": 1}
    run = pinrun.fit(rates, 20, names=names, network={"mask": table}, training=training, progress=False)
    assert np.array_equal(run.J != 0, allowed)


def test_a_regression_obeys_a_mask_and_signs_together():
    rng = np.random.default_rng(0)
    J, x, rates = rng.normal(0, 1.5, (8, 8)), np.zeros(8), []
    for _ in range(600):
        rates.append(1 / (1 + np.exp(-x)))
        x += (J @ (rates[-1] - 0.5) - x) / 3 + 0.4 * rng.normal(size=8)
    mask, signs = rng.random((8, 8)) < 0.6, np.repeat([1, -1], 4)
    keys = {"network": {"mask": mask, "signs": {"E": 1, "I": -1}}, "training": {"method": "regression"}}
    run = pinrun.fit(np.transpose(rates), 20, cell_types=np.repeat(["E", "I"], 4), progress=False, **keys)
    assert not run.J[~mask].any() and (run.J * signs >= 0).all() and (run.J > 0).any() and (run.J < 0).any()
