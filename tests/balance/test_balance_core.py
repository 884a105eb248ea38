"""The operator and the default stepping of LyapBalance. The C programs hold the cases."""
import pytest
from harness import LONG, run


def test_order_on_manufactured_solutions():
    said = run("tests/balance/convergence", *(["-long"] if LONG else []), timeout=3000).stdout
    assert int(said.split()[0]) >= 40


@pytest.mark.parametrize("ranks", [1, 3])
def test_layers_and_unequal_elements(ranks):
    assert run("tests/balance/layers", "-malloc_dump", ranks=ranks, timeout=600).stdout == "the layers keep the order\n"


@pytest.mark.parametrize("ranks", [1, 2, 4, 7, 3] if LONG else [4, 3])
def test_same_bits_and_a_good_guest(ranks):
    assert run("tests/balance/invariance", "-malloc_dump", ranks=ranks).stdout == "same bits\n"


@pytest.mark.parametrize("ranks", [1, 2, 7, 3] if LONG else [1, 3])
def test_wave_is_the_plain_order(ranks):
    flows = 400 if LONG else 32
    assert run("tests/balance/wave", "-flows", flows, ranks=ranks, timeout=600).stdout == f"{flows} flows\n"


def test_the_log_has_the_stages_and_their_flops(tmp_path):
    log = run("bin/advect", "-order", 4, "-n", 400, "-periodic", "-c", 1, "-b", "-1 - sin(x)^2", "-diffusion", 1e-3,
              "-ts_type", "arkimex", "-ts_max_steps", 5, "-log_view", cwd=tmp_path, ranks=2).stdout
    rows = {words[0]: words for words in map(str.split, log.splitlines()) if words and words[0].startswith("Lyap")}
    for stage in "Sweep", "Diffusion", "Faces", "Survey", "Certificate", "Factor", "Solve":
        assert float(rows["Lyap" + stage][5]) > 0, stage
    assert int(rows["LyapTerms"][1]) >= int(rows["LyapDiffusion"][1])
    # Two derivatives on a rank's 200 points, each between a dense 4 x 4 product's half and twice that product.
    assert 4 <= float(rows["LyapDiffusion"][5]) / int(rows["LyapDiffusion"][1]) / (2 * 200) <= 16
