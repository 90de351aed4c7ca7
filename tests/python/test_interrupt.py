import signal
import subprocess
import sys
import time

import pytest

SCRIPT = """
import firstevent as fe
c = fe.datasets.gaussian({rows})
print("ready", flush=True)
try:
    {call}
except KeyboardInterrupt:
    print("stopped", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("rows", "call"),
    [
        (50_000, "fe.CompetingRiskForest(50_000).fit(c.X, c.y)"),
        (300_000, "fe.CompetingRiskForest(1, mode='reference').fit(c.X, c.y)"),
        (1_000_000, "fe.get_cindex(c.time, c.event > 0, c.X[:, 0], fast=False)"),
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_many_minutes(rows, call):
    command = [sys.executable, "-c", SCRIPT.format(rows=rows, call=call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=20)[0] == "stopped\n"
        finally:
            child.kill()
