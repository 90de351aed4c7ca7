"""The demo runs without a warning, prints its study and writes its figures."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt

DEMO = Path(__file__).parents[2] / "examples" / "demo.py"


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    open_before = plt.get_fignums()
    runpy.run_path(str(DEMO), run_name="__main__")
    out = capsys.readouterr().out
    for text in "1,338 patients", "progression 10y", "Fine-Gray - Forest", "figures/":
        assert text in out
    concordances = re.search(r"concordance.*\n +progression +(\S+)\n +death +(\S+)", out).groups()
    assert all(0.5 < float(value) < 0.8 for value in concordances)
    assert not re.search(r"\bnan\b", out, re.IGNORECASE)
    assert max(map(len, out.splitlines())) <= 100
    assert [path.name for path in tmp_path.iterdir()] == ["figures"]
    figures = list(tmp_path.glob("figures/*.png"))
    assert len(figures) == 8
    assert all(plt.imread(path).std() > 0.02 for path in figures)
    assert set(plt.get_fignums()) <= set(open_before)
