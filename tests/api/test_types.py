from pathlib import Path

from mypy import api

import pinrun

USE = """
import numpy as np
import pinrun

run = pinrun.fit(np.ones((3, 9)), 20, network={"p": 0.3})
reveal_type(run.simulate(silence=[1]).rates)
reveal_type(run.plot())
pinrun.fitt
"""


def test_mypy_sees_a_real_type_for_every_name(tmp_path, monkeypatch):
    use = tmp_path / "use.py"
    use.write_text(USE + "".join(f"reveal_type(pinrun.{name})\n" for name in pinrun.__all__))
    monkeypatch.chdir(Path(pinrun.__file__).parents[1])  # for the settings and the cache of `make lint`
    report, _, _ = api.run([str(use)])
    rates, figure, misspelt, *names, _ = report.splitlines()
    assert "ndarray" in rates and "Figure" in figure and 'no attribute "fitt"' in misspelt
    assert len(names) == len(pinrun.__all__) and not [line for line in names if line.endswith('"Any"')]
