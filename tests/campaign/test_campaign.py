"""No wrong answer passes in silence, on a sample of the problems of run.py. The targets that are shares of the runs
depend on its time limit, and need its 1000 problems."""
import re
import sys
from pathlib import Path

import pytest

from families import FAMILIES, GROUPS
from harness import LONG, SANITIZED, check

pytestmark = pytest.mark.skipif(SANITIZED, reason="Python cannot load a sanitized library")


def check_sample(count, *choice):
    command = [sys.executable, Path(__file__).with_name("run.py"), "--count", count, *choice, "--only-report"]
    report = check(command, timeout=600).stdout
    row = re.search(r"^all +(.*)", report, re.M)[1].split()
    silent, _, _, missed, _, rate = [[int(n) for n in cell.split("/")] for cell in row[:6]]
    assert silent[0] == missed[0] == rate[0] == 0 and silent[1] >= count, report


@pytest.mark.parametrize("group", GROUPS)
def test_no_error_or_rate_misleads(group):
    count = sum(family.group == group for family in FAMILIES.values()) * (6 if LONG else 2)
    check_sample(count, "--limit", 1, "--group", group)


@pytest.mark.parametrize("family, seed, number, mode", [
    pytest.param("gauges", 21, 5, "error", id="thin layer at an outlet"),
    pytest.param("network", 21, 24, "error", id="second run with a better method"),
    pytest.param("pipes", 11, 21, "grid", id="kink in a loop")])
def test_what_the_second_run_hardly_shows(family, seed, number, mode):
    check_sample(1, "--limit", 60, "--family", family, "--seed", seed, "--first", number, "--mode", mode)
