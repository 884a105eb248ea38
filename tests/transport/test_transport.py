"""The public transport object, and the hosts that are built on it."""
import re

import numpy as np
import pytest

from harness import LONG, run


@pytest.mark.parametrize("ranks, trials", [(1, 3000), (3, 300 if LONG else 60)])
def test_proven_bounds(ranks, trials):
    assert run("tests/transport/transport_bounds", "-trials", trials, ranks=ranks).stdout == f"{trials} trials hold\n"


@pytest.mark.parametrize("ranks, cycles", [(1, 1000), (3, 60)])
def test_guest_in_a_host(ranks, cycles):
    done = run("tests/transport/transport_guest", "-cycles", cycles, "-malloc_dump", ranks=ranks)
    assert done.stdout + done.stderr == "all hold\n"


@pytest.mark.parametrize("ranks", [1, 3])
def test_spans_changes_and_pulses_in_a_host(ranks):
    done = run("tests/transport/transport_host", ranks=ranks, timeout=60)
    assert done.stdout + done.stderr == "all hold\n"


def test_smallest_host():
    said = run("coupled/smallest", ranks=2).stdout
    assert float(re.search(r"outflow (\S+),", said)[1]) == pytest.approx(np.exp(-1), abs=3e-4)


@pytest.mark.parametrize("ranks", [1, 3])
def test_tank_and_reactors(ranks):
    said = run("coupled/tank_reactor", "-second_transport_n", 4000, "-first_ts_smallgain_variant", "retimed",
               "-malloc_dump", "-options_left", ranks=ranks).stdout
    t, outlet = np.array(re.findall(r"t (\S+)  outlet (\S+)", said), float).T
    between = 2 * np.exp(-(t - 1.5) / 0.8 - 0.25)
    assert len(t) == 12 and abs(outlet - np.where(t > 1.5, between / (1 + 1.5 * between), 0)).max() < 3e-4
    fed, accounted = map(float, re.search(r"fed (\S+) .* (\S+)", said).groups())
    assert fed == pytest.approx(1.6 * -np.expm1(-5), rel=1e-4) and accounted == pytest.approx(fed, rel=1e-3)
    assert "no unused options" in said and "bytes" not in said


@pytest.mark.parametrize("options, events", [
    (("-transport_block", 16), "Kernel Judge Sums"), (("-ts_smallgain_variant", "sweep"), "Sums Scan"),
    (("-ts_type", "cn"), "Upwind Sums Scan")])
def test_log_shows_the_stages_and_their_flops(tmp_path, options, events):
    said = run("bin/advect", "-n", 3000, "-b", "-x^2", "-x0", 1, "-ts_max_steps", 200, "-ts_adapt_type", "lyapunov",
               *options, "-log_view", cwd=tmp_path).stdout
    flops = {name: float(count) for name, count in re.findall(r"^Lyap(\w+) +[1-9]\d* \S+ \S+ +\S+ +(\S+)", said, re.M)}
    assert "Tables" in flops and all(flops[name] > 0 or name == "Judge" for name in events.split())
    if "Kernel" in events:  # 18 for a cell's step with this b, and some steps are rejected or computed twice
        assert 0.99 < flops["Kernel"] / (18 * 3000 * 200) < 2
