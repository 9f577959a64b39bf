import pytest

from pinrun.cli import main


@pytest.fixture
def sweep(monkeypatch, capsys, tmp_path, inline):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pinrun.sweep.local.LocalExecutor", lambda _: inline)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["pinrun", "sweep", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_a_dry_run_writes_nothing(sweep, tiny_file, tmp_path):
    status, output, _ = sweep(tiny_file("sweep: {seed: [0, 1]}"), "--dry-run")
    assert status == 0 and "2 points, 0 stored" in output
    assert [path.name for path in tmp_path.iterdir()] == ["tiny.yaml"]


def test_set_holds_a_swept_key(sweep, tiny_file, inline):
    status, _, errors = sweep(tiny_file("sweep: {seed: [0, 1]}"), "--set", "seed=7")
    assert status == 0 and "holds seed" in errors
    assert [point.spec.seed for point in inline.ran] == [7]


def test_a_capacity_search_says_when_it_hit_its_limit(sweep, tiny_file, tmp_path):
    status, output, _ = sweep(tiny_file("capacity: {max_conditions: 2}"))
    assert status == 0 and "≥ 2" in output
    assert sorted(path.suffix for path in (tmp_path / "outputs").iterdir()) == ["", ".csv", ".png"]


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", [], "nothing to sweep"),
        ("sweep: {network.p: [0.5, 12]}", [], "line 8: network.p is 12"),
        ("sweep: {seed: [0]}", ["--jobs", "1", "--scheduler", "x"], "Give one of them"),
        ("sweep: {seed: [0]}", ["--out", "tiny.yaml"], "Cannot write"),
        ("capacity: {}", ["--analysis", "noise"], "takes no analyses"),
    ],
)
def test_bad_input_is_refused_before_any_run(sweep, tiny_file, inline, more, options, message):
    status, output, errors = sweep(tiny_file(more), *options)
    assert (status, output, inline.ran) == (2, "", [])
    assert message in errors
