"""The operator and the default stepping of LyapBalance. The C programs hold the cases."""
import pytest
from harness import LONG, run


def test_order_on_manufactured_solutions():
    said = run("tests/balance/convergence", *(["-long"] if LONG else []), timeout=3000).stdout
    assert int(said.split()[0]) >= 40


@pytest.mark.parametrize("ranks", [1, 2, 4, 7, 3] if LONG else [4, 3])
def test_same_bits_and_a_good_guest(ranks):
    assert run("tests/balance/invariance", "-malloc_dump", ranks=ranks).stdout == "same bits\n"


@pytest.mark.parametrize("ranks", [1, 2, 7, 3] if LONG else [1, 3])
def test_wave_is_the_plain_order(ranks):
    flows = 400 if LONG else 32
    assert run("tests/balance/wave", "-flows", flows, ranks=ranks, timeout=600).stdout == f"{flows} flows\n"
