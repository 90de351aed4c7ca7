"""Ctrl-C stops each kind of long native call, and leaves the library usable."""

import signal
import subprocess
import sys
import threading
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")

SCRIPT = """
import signal, sys
import numpy as np
import firstevent as fe
signal.signal(signal.SIGINT, signal.default_int_handler)
c = fe.datasets.gaussian(300_000)
X, y, risk = c.X, c.y, 1 / (1 + np.exp(-c.X[:, 0]))
times = np.linspace(10, 1000, 100_000)
wide = fe.datasets.gaussian(2000, p=1500)
forest = fe.CompetingRiskForest(random_state=0).fit(X[:3000], y[:3000])
cox = fe.CauseSpecificCox().fit(X, y)
before = forest.predict(X[:100])
print("ready", flush=True)
for call in sys.stdin:
    try:
        print("started", flush=True)
        eval(call)
    except KeyboardInterrupt:
        print("stopped", (forest.predict(X[:100]) == before).all(), flush=True)
    else:
        sys.exit("the call ended by itself")
"""

CALLS = {
    "forest": "forest.set_params(n_estimators=50_000).fit(X[:50_000], y[:50_000])",
    "one tree": "fe.CompetingRiskForest(1, mode='reference').fit(X, y)",
    "tuning": "fe.TunedCompetingRiskForest(5000).fit(X[:20_000], y[:20_000])",
    "boosting": "fe.CompetingRiskBoosting(learning_rate=1e-6, max_rounds=10**6).fit(X, y)",
    "shap": "forest.shap_values(X, times=100)",
    "importance": "forest.compute_importance(X[:20_000], y[:20_000], n_repeats=10_000)",
    "partial dependence": "forest.partial_dependence(X, 0, 100, n_values=10_000)",
    "cox": "fe.CauseSpecificCox(max_iter=10**6, gtol=1e-300).fit(wide.X, wide.y)",
    "fine-gray": "fe.FineGrayRegression(max_iter=10**6, gtol=1e-300).fit(wide.X, wide.y)",
    "penalized": "fe.PenalizedFineGrayRegression(n_lambda=1000, cv=10).fit(wide.X, wide.y)",
    "prediction": "cox.predict_cumulative_incidence(X, 3000)",
    "pairs": "fe.get_cindex(c.time, c.event > 0, risk, fast=False)",
    "bootstrap": "fe.score_cr({'m': risk}, c.time, c.event, 100, n_bootstrap=100_000)",
    "auc": "fe.time_dependent_auc(c.time, c.event, risk, times)",
    "interval auc": "fe.interval_auc(c.time, c.time, risk, times)",
    "calibration": "fe.calibration_curve(c.time, c.event, risk, 300, n_points=100_000)",
    "net benefit": "fe.net_benefit(c.time, c.event, risk, 300, times / 1001)",
}


@pytest.fixture(scope="module")
def child():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("call", CALLS.values(), ids=list(CALLS))
def test_ctrl_c_stops_a_call_that_would_take_long(child, call):
    print(call, file=child.stdin, flush=True)
    assert child.stdout.readline() == "started\n"
    time.sleep(0.4)
    child.send_signal(signal.SIGINT)
    watchdog = threading.Timer(20, child.kill)
    watchdog.start()
    answer = child.stdout.readline()
    watchdog.cancel()
    assert answer == "stopped True\n"
