"""Calls go one way."""
from harness import BUILD, ROOT, check


def test_no_files_call_one_another_in_a_circle():
    assert check([ROOT / ".ci/layout", BUILD]).stderr == ""
