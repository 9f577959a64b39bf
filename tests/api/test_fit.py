import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pinrun
from pinrun.probes import cross_validation

MARKUP = "<script>x</script>"


@pytest.fixture(scope="module")
def trials(bumps):
    values = np.array([bumps, bumps[::-1]] * 2) * np.array([1, 1, 3, 3])[:, None, None]
    values[:, 5] = 0
    return values


@pytest.fixture(scope="module")
def labelled(trials, quick):
    names, regions = [MARKUP, *"bcdefgh"], np.repeat(["A", "B"], 4)
    return pinrun.fit(
        trials, np.float32(20), labels=list("lrlr"), names=names, regions=regions, name=MARKUP, **quick
    )


def test_an_array_gives_what_the_same_file_gives(labelled, trials):
    np.savez(
        "data.npz", rates=trials, labels=list("lrlr"), names=[MARKUP, *"bcdefgh"], regions=list("AAAABBBB")
    )
    from_file = pinrun.train(labelled.spec.with_values({"targets.path": Path("data.npz").resolve()}))
    assert np.array_equal(from_file.J, labelled.J) and set(from_file.notes) <= set(labelled.notes)
    assert labelled.names == (MARKUP, *"bcdegh") and labelled.conditions == ("l", "r")
    assert any("Dropped 1 neuron" in note for note in labelled.notes)


def test_it_reopens_whole_from_its_file(labelled):
    again = pinrun.load_run(labelled.save("fit.h5"))
    assert again.summary() == labelled.summary() and again.spec == labelled.spec
    assert (again.names, again.regions) == (labelled.names, labelled.regions)
    assert np.array_equal(again.in_data_units(), labelled.in_data_units())
    assert np.array_equal(again.simulate(silence="A").rates, labelled.simulate(silence="A").rates)
    assert cross_validation(again).neurons >= 2
    with pytest.raises(pinrun.InputError, match="force=True"):
        labelled.save("fit.h5")
    with pytest.raises(pinrun.InputError, match="array in Python"):
        pinrun.train(again.spec)


def test_a_run_outlives_its_file(labelled, bumps, quick):
    again, wanted = pinrun.load_run(labelled.save("fit.h5")), labelled.inputs
    pinrun.fit(bumps, 20, **quick).save("fit.h5", force=True)
    assert np.array_equal(again.inputs, wanted)
    Path("fit.h5").unlink()
    assert np.array_equal(again.inputs, wanted)


def test_rates_come_back_in_the_users_units(bumps, quick):
    raw = bumps + 500  # as raw fluorescence, whose baseline is subtracted
    given = raw.copy()
    run = pinrun.fit(given, 20, targets={"signal": "rates", "smooth": 0}, **quick)
    assert np.array_equal(given, raw)
    np.testing.assert_allclose(run.in_data_units(run.targets)[0], raw, atol=1e-3)
    assert run.in_data_units(run.simulate(trials=2).rates).shape == (2, 1, 8, 30)


def test_pvar_by_neuron_and_by_region(labelled):
    target, rate = labelled.targets.astype(float), labelled.fitted_rates
    wanted = 1 - np.mean((target[:, 2] - rate[:, 2]) ** 2) / target[:, 2].var()
    assert labelled.pvar_by_neuron[2] == pytest.approx(wanted)
    own = target[:, :4]
    wanted = 1 - np.sum((own - rate[:, :4]) ** 2) / np.sum((own - own.mean(axis=1, keepdims=True)) ** 2)
    assert labelled.pvar_by_region["A"] == pytest.approx(wanted) and list(labelled.pvar_by_region) == [
        "A",
        "B",
    ]


def test_it_shows_itself_briefly_and_keeps_text_as_text(labelled):
    assert len(repr(labelled)) < 150 and f"{labelled.pvar:.3f}" in repr(labelled)
    assert "<script>" not in labelled._repr_html_() and "&lt;script&gt;" in labelled._repr_html_()
    assert "pVar" in str(labelled) and labelled.plot()._repr_png_().startswith(b"\x89PNG")


def test_other_containers_give_the_same_targets(bumps, quick):
    def targets(rates, **keys):
        return pinrun.fit(rates, 20, **keys, **quick | {"training": {"steps": 0, "refine": 0}}).targets

    plain, hidden = targets(bumps), np.ma.masked_array(bumps, np.arange(240).reshape(8, 30) == 29)
    assert np.array_equal(targets(bumps.tolist()), plain)
    assert np.array_equal(targets(bumps.T, axes="frame, neuron"), plain)
    assert np.array_equal(targets({"x": bumps, "y": bumps}), np.concatenate([plain, plain]))
    np.testing.assert_allclose(targets(hidden), plain, atol=1e-6)
    np.testing.assert_allclose(targets([bumps, bumps[:, :28]])[..., :28], plain[..., :28], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frame_rate": None}, "frame rate"),
        ({"frame_rate": -3}, "frame_rate is -3"),
        ({"rates": "data.npz"}, "not a file"),
        ({"rates": [[1, 2], [3]]}, "array of real numbers"),
        ({"rates": np.ones((3, 9), complex)}, "array of real numbers"),
        ({"regions": ["A", "B"]}, "2 labels for 8 neurons"),
        ({"network": {"pp": 1}}, "unknown key network.pp"),
        ({"network": 0.3}, "must be a dict"),
        ({"targets": {"frame_rate": 5}}, "Keep one"),
        ({"activation": "relu"}, "must be a function"),
    ],
    ids=str,
)
def test_bad_input_is_explained(bumps, change, message):
    with pytest.raises(pinrun.InputError, match=message):
        pinrun.fit(**{"rates": bumps, "frame_rate": 20} | change)


def test_a_transposed_array_is_queried(quick):
    rng = np.random.default_rng(0)
    with pytest.raises(pinrun.InputError, match="axes"):
        pinrun.fit(np.cumsum(rng.normal(size=(300, 12)), axis=0), 20, **quick)


def test_a_dict_is_a_spec_and_may_hold_numpy_values():
    network = {"n": np.int64(9), "p": np.float32(0.1), "plastic": np.arange(3)}
    spec = pinrun.load_spec(
        {"targets": {"kind": "sequence"}, "network": network, "output": {"path": Path("a.h5")}}
    )
    assert (spec.network.n, spec.network.p, spec.network.plastic, spec.output.path) == (
        9,
        0.1,
        (0, 1, 2),
        "a.h5",
    )
    assert spec.with_values({"seed": np.uint8(3)}).seed == 3


def test_a_notebook_shows_progress_and_a_script_does_not(toy_spec, monkeypatch, capsys):
    pinrun.train(toy_spec())
    assert "learning" not in capsys.readouterr().err
    shown = []
    handle = SimpleNamespace(update=lambda content, raw: shown.append(content["text/html"]))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=lambda *_, **__: handle))
    pinrun.train(toy_spec())
    assert "<progress" in shown[0] and "learning" in shown[0] and "testing" in shown[-2] and not shown[-1]
