"""Options as people type them, and errors that print once. tests/cli/options.c is the program."""
import shlex

import pytest

from harness import LONG, run

EXPECTED = {"n": "100000", "b": "-x^2 + 1", "c": "0.5", "o": "1e5", "quiet": "1", "steps": "1000", "end": "0.25"}
TEXT = '# Größe\n-N 1e5  # points\n\n-b "-x^2 + 1"\n\t--c=0.5 -o 1e5\n-quiet\n-options_file more.opts\n'
YAML = "n: 1e5\nb: -x^2 + 1\nc: 5d-1\no: 1e5\nquiet: true\nts:\n  max_steps: 1e3\n  max_time: 1/4\n"
SYSTEM = """\
options_file: base.yaml  # Größe
$$shared: &shared {source: -k*b}
n: 4
parameters:
  k: 2
  m: max(k, 1)/8
fields:
  a: {<<: *shared}
  b:
b: {source: -b}
c: m*q
ts: {max_time: m}
"""


def options(line, **how):
    return run("tests/cli/options", *shlex.split(line), **how)


def values(line, **how):
    done = options(line, **how)
    assert not done.stderr
    return dict(row.split("=", 1) for row in done.stdout.splitlines())


@pytest.fixture
def folder(tmp_path):
    files = {"case.opts": TEXT.replace("\n", "\r\n").encode("utf-16"), "case.yaml": YAML.encode("utf-16-be"),
             "more.opts": b"-ts_max_steps 1e3\n-ts_max_time 0.25", "alias.opts": b"alias -points -n\n-points 7\n",
             "stray.opts": b"-n 1\n-b 1 - x\n", "loop.opts": b"-options_file loop.opts\n", "bad.yaml": b"n: [1\n",
             "typo.yaml": b"ts:\n  max_tme: 1\n", "colon.yaml": b"n: 1\n\nb: x>0 ? 1 : 0\n",
             "value.yaml": b"# a\nn: 1\nc: -1\n", "sub/top.yaml": SYSTEM.encode("cp1252"),
             "sub/base.yaml": b"n: 3\nc: 7\nparameters: [m=1, q=9]\n", "loop.yaml": b"a: &a {b: *a}\n"}
    (tmp_path / "sub").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize("line, ranks", [
    ("--n 1e5 -b '-x^2 + 1' -C=1/2 -o 1e5 -quiet --ts-max-steps 1e3 -ts_max_time 1/4", 1),
    ("-n 5 -options_file case.opts", 3), ("-options_file case.yaml", 1)])
def test_every_way_gives_the_same_options(folder, line, ranks):
    assert values(line, cwd=folder, ranks=ranks) == EXPECTED


def test_values_that_look_like_options_and_precedence(folder):
    got = values("-options_file more.opts -ts_max_steps 2 -b -x -o -1,2 -n 9007199254740993 -c pi", cwd=folder,
                 env={"PETSC_OPTIONS": "-ts_max_time 9 -quiet"})
    assert got == {"n": "9007199254740993", "b": "-x", "c": "3.1415926535897931", "o": "-1,2", "quiet": "1",
                   "steps": "2", "end": "0.25"}
    assert values("-options_file alias.opts", cwd=folder)["n"] == "7"


def test_fields_and_parameters(folder):
    got = values("-options_file sub/top.yaml -parameters k=4", cwd=folder)
    assert [got[name] for name in ["n", "c", "end", "a_source", "b_source"]] == ["4", "4.5", "0.5", "-k*b", "-b"]
    got = values("-fields a,b,c_1,d -a_source -k_1 -b_source -b -c_1_source -c -c 2 -b -a -d_source -n")
    assert [got[name] for name in ["a_source", "b_source", "c_1_source", "c", "b", "d_source"]] == [
        "-k_1", "-b", "-c", "2", "-a", "-n"]


def test_options_that_are_read_late_work():
    done = options("-ts_type beuler -snes_fd -pc_type bjacobi -sub_pc_type lu -ts_view -snes_view -log_view "
                   "-ksp_converged_reason -malloc_dump -memory_view -options_left -ts_rk_type 4", ranks=3)
    for sign in ["TS Object", "SNES Object", "type: lu", "Linear solve converged", "Event Stage", "Memory Usage"]:
        assert sign in done.stdout
    assert done.stderr == "options: warning: -ts_rk_type had no effect on this run\n"


def test_help_and_version():
    text = options("--help -ts_type smallgain -ts_adapt_type lyapunov", ranks=3).stdout
    assert text.startswith("Solves x' = -x.") and "steps=" not in text
    names = [line.split()[0].rstrip(":") for line in text.splitlines() if line.startswith("  -")]
    for name in ["-ts_max_time", "-ts_monitor", "-ts_smallgain_variant", "-ts_adapt_lyapunov_lambda"]:
        assert names.count(name) == 1, name
    assert "-vec_type" not in names
    own, petsc = options("-version").stdout.splitlines()
    assert own.startswith("options (lyapts) ") and "petsc" in petsc.lower()


def test_status_of_any_rank_is_the_status():
    assert options("-status 3", ranks=3, fails=True).returncode == 3


MISTAKES = [
    ("-ts_max_tme 1", "unknown option -ts_max_tme; did you mean -ts_max_time?", 3),
    ("-ts_adapt_lyapunov_lamda 1", "did you mean -ts_adapt_lyapunov_lambda?", 1),
    ("-frame 1", "did you mean -frames?", 1), ("-dt 1", "did you mean -ts_dt?", 1),
    ("-sub_pc_tpye lu", "did you mean -sub_pc_type?", 1), ("-matrix a", "-matrix has no effect", 1),
    ("-options_file typo.yaml", "typo.yaml, line 2: unknown option -ts_max_tme; did you mean -ts_max_time?", 1),
    ("-options_file colon.yaml", "colon.yaml: line 3: YAML", 1), ("-options_file loop.yaml", "without end", 1),
    ("-options_file value.yaml", "value.yaml, line 3: -c -1: the value", 1), ("-bytes 1e18", "out of memory", 1),
    ("-fields a -a_sorce 1", "did you mean -a_source?", 1), ("-fields a -q_source 1", "q is not among -fields a", 1),
    ("-n 10 20", "stray argument '20' after -n", 3), ("-quiet 20", "stray argument '20' after -quiet", 1),
    ("\u2013n 10", "typographic dash", 1), ("-b -n 10", "-b needs a value", 1), ("-ts_dt", "-ts_dt needs a value", 1),
    ("-n 1.5", "-n 1.5: the value must be a whole number", 1), ("-n 1e30", "must be from 1 to", 1),
    ("-c 0,5", "-c 0,5: the value is not a finite number", 1), ("-c -1", "-c -1: the value must be positive", 1),
    ("-ts_max_steps 1e19", "-ts_max_steps 1e19: ", 1), ("-ts_type foo", "-ts_type foo: ", 3),
    ("-ts_exact_final_time foo", "-ts_exact_final_time foo: ", 3),
    ("-options_file absent", "-options_file absent: cannot open", 3),
    ("-options_file bad.yaml", "-options_file bad.yaml: line 1: YAML", 3),
    ("-options_file stray.opts", "stray.opts: line 2: stray argument '-' after -b", 1),
    ("-options_file loop.opts", "in a loop", 1), ("-fail_from 1", "rank 1 failed", 3)]


@pytest.mark.parametrize("line, message, ranks", MISTAKES)
def test_usage_errors_print_once(folder, line, message, ranks):
    if not LONG and not line.startswith(("-fail_from", "-ts_type", "-options_file absent")):
        ranks = 1
    done = options(line, cwd=folder, ranks=ranks, fails=True, timeout=60)
    reports = [row for row in done.stderr.splitlines() if row.startswith("options: error: ")]
    assert len(reports) == 1 and message in reports[0], done.stderr
    assert "PETSC ERROR" not in done.stderr and "() at " not in done.stderr
    assert not done.stdout or line.startswith(("-fail_from", "-fields"))


@pytest.mark.parametrize("line", ["-fault", "-n 0 -error_trace"])
def test_faults_keep_their_trace(line):
    assert "in Run() at tests/cli/options.c" in options(line, fails=True).stderr
