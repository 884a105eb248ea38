"""YAML's merge key: a map's own keys win wherever << stands, then those of the earlier map."""
import pytest

from harness import run

ANCHORS = """\
$$1: &one {c: 1, n: 1}
$$2: &two {c: 2, n: 2, b: two, ts_max_steps: 2}
$$3: &three {n: 3, <<: *two}
$$4: &rates {k: 2, m: 10*k}
$$5: &decay {source: -a}
$$6: &pair {a: *decay, d: {source: d}}
"""


def read(tmp_path, text, **how):
    (tmp_path / "case.yaml").write_text(ANCHORS + text + "\n")
    return run("tests/cli/options", "-options_file", "case.yaml", cwd=tmp_path, **how)


@pytest.mark.parametrize("text, expected", [
    ("c: 5\nts: {max_steps: 7}\n<<: [*one, *two]", "c=5 n=1 b=two steps=7"),
    ("<<: [*three, *one]\nparameters: {<<: *rates, k: 3}\nts: {max_time: m, <<: {max_time: 1}}", "c=2 n=3 end=30"),
    ("parameters: {k: 4, <<: [{j: 1}, *rates, {j: 9}]}\nc: m+j\nfields: {d: {source: own, <<: *decay}, <<: *pair}",
     "c=41 d_source=own a_source=-a"),
    ("<<: {ts: {max_steps: 9, max_time: 9}}\nts: {max_time: 1}", "steps=3 end=1")])
def test_which_key_wins(tmp_path, text, expected):
    assert set(expected.split()) <= set(read(tmp_path, text).stdout.split())


@pytest.mark.parametrize("text, message", [
    ("parameters: {<<: rates}", "line 7: the merge key << takes a map"), ("ts: &self {<<: *self}", "without end")])
def test_what_cannot_be_merged(tmp_path, text, message):
    assert message in read(tmp_path, text, fails=True).stderr
