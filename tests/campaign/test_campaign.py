"""No wrong answer passes in silence, on a sample of the problems of run.py. The targets that are shares of the runs
depend on its time limit, and need its 1000 problems."""
import re
import sys
from pathlib import Path

import pytest

from families import FAMILIES
from harness import LONG, SANITIZED, check

HELD_OUT = sum(family.held_out for family in FAMILIES.values())


@pytest.mark.skipif(SANITIZED, reason="Python cannot load a sanitized library")
@pytest.mark.parametrize("held_out", [False, True] if HELD_OUT else [False])
def test_no_error_or_rate_misleads(held_out):
    count = (HELD_OUT if held_out else len(FAMILIES) - HELD_OUT) * (6 if LONG else 2)
    command = [sys.executable, Path(__file__).with_name("run.py"), "--count", count, "--limit", 1]
    report = check([*command, *["--held-out"] * held_out, "--only-report"], timeout=600).stdout
    row = re.search(r"^all +(.*)", report, re.M)[1].split()
    silent, _, _, missed, _, rate = [[int(n) for n in cell.split("/")] for cell in row[:6]]
    assert silent[0] == missed[0] == rate[0] == 0 and silent[1] >= count, report
