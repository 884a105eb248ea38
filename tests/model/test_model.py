"""LyapModel and LyapRun in a host."""
import re
from math import exp

import pytest

from harness import ROOT, run

CASE = """parameters: {k: 2, m: 2*k}
b: -k
x0: m*exp((1 - k)*z)
inflow: m*exp(-t)
order: 6
n: 48
frames: 4
ts_max_time: 1/k
"""


@pytest.mark.parametrize("ranks", [1, 3])
def test_live_parameters_callbacks_and_a_good_guest(tmp_path, ranks):
    (tmp_path / "case.yaml").write_text(CASE)
    done = run("tests/model/host", "-case", "case.yaml", "-malloc_dump", cwd=tmp_path, ranks=ranks)
    assert done.stdout + done.stderr == ""
    assert [path.name for path in tmp_path.iterdir()] == ["case.yaml"]


def test_gallery_file_beside_a_tank():
    """At rest the exchanger takes the 40 K that the tank gains, which is its effectiveness times tank - T_cold."""
    said = run("coupled/tank_and_exchanger", "-n", 40, cwd=ROOT).stdout
    tank, returned = map(float, re.findall(r"[\d.]+", said))
    E = exp(-2 * (1 - 0.8))
    assert tank == pytest.approx(15 + 40 * (1 - 0.8 * E) / (1 - E), abs=2e-3)
    assert returned == pytest.approx(tank - 40, abs=2e-3)
