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
    for text in "1,338 patients", "ns(hgb, df=3)", "Women - Men", "mgus2.model", "figures/":
        assert text in out
    progression, death = out.split("Cross-validated: ")[1:]
    assert "too small to tell" in progression
    for table, least in (progression, 0.6), (death, 0.72):
        aucs = re.findall(r"^  (?:Cox|Boosting) +(0\.\d+) ", table, re.M)
        assert len(aucs) == 2
        assert all(least < float(auc) < 0.85 for auc in aucs)
    assert not re.search(r"\bnan\b", out, re.IGNORECASE)
    assert max(map(len, out.splitlines())) <= 100
    assert [path.name for path in tmp_path.iterdir()] == ["figures"]
    figures = list(tmp_path.glob("figures/*.png"))
    assert len(figures) == 6
    assert all(plt.imread(path).std() > 0.02 for path in figures)
    assert set(plt.get_fignums()) <= set(open_before)
