"""advect-study's results against theory, and its handling of interruptions and bad input."""
import csv
import math
import shlex
import signal
import subprocess
import time

import pytest
from harness import BUILD, ENV, LAUNCHER, LONG, ROOT, check

STUDY = [ROOT / "scripts/advect-study", "--advect", BUILD / "bin/advect"]


def study(folder, options, **more):
    return check([*STUDY, *shlex.split(options)], folder, **more)


def table(folder):
    with open(folder / "study/results.csv") as file:
        return list(csv.DictReader(file))


def results(folder):
    """Rows by experiment, scheme, n and Courant number."""
    return {(row["experiment"], row["scheme"], int(row["n"]), float(row["courant"] or 0)): row for row in table(folder)}


def counting_launcher(folder, then=""):
    path = folder / "my launcher"
    path.write_text(f'#!/bin/sh\necho "$*" >>calls\n{then}\nexec "$@"\n')
    path.chmod(0o755)
    return f"--launcher \"'{path}'\""


def calls(folder):
    return (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []


def test_stability_and_decay_of_a_users_problem(tmp_path):
    study(tmp_path, "-b -x^2+0.5 -K 0.5 -c 2 -x0 'sin(pi*z)^2' --experiments stability --grids 2e2 --courants 0.5,1e3 "
                    "--schemes euler,literal,retimed,sweep")
    rows = {(scheme, nu): row for (_, scheme, _, nu), row in results(tmp_path).items()}
    assert rows.pop(("euler", 1000))["outcome"] == "blow-up"
    assert rows.pop(("euler", 0.5))["outcome"] == "stable"
    assert len(rows) == 5 and ("retimed", 1000) not in rows
    K, sigma, a = 0.5, 2, 400
    for (scheme, nu), row in rows.items():
        dt = nu / a
        h = dt / (1 - nu) if scheme == "retimed" else dt
        factor = 1 / (1 + h * sigma) if scheme == "sweep" else 1 - h * sigma / (1 + a * h - h * K)
        assert float(row["decay_bound"]) == pytest.approx(-2 * math.log(factor) / dt)
        assert row["outcome"] == "stable" and 1 <= float(row["decay_rate"]) / float(row["decay_bound"])
    assert sorted(path.name for path in (tmp_path / "study").iterdir()) == [
        "decay.png", "journal.jsonl", "results.csv", "stability.png", "table.txt"]


def test_speed_order_and_steps(tmp_path):
    done = study(tmp_path, "--experiments rule,speed,accuracy --grids 1000,2000 --courants 0.8,4 "
                           "--schemes literal,retimed,sweep")
    rows = results(tmp_path)
    for nu in (0.8, 4):
        assert float(rows["speed", "literal", 2000, nu]["speed"]) == pytest.approx(1 / (1 + nu), rel=1e-6)
        assert float(rows["speed", "sweep", 2000, nu]["speed"]) == pytest.approx(1, rel=1e-3)
    assert float(rows["accuracy", "retimed", 2000, 0.8]["order"]) == pytest.approx(1, abs=0.1)
    assert float(rows["accuracy", "literal", 2000, 0.8]["error"]) > 0.9
    steps = {key[1:3]: int(row["steps"]) for key, row in rows.items() if key[0] == "rule"}
    assert steps["sweep", 2000] <= 1.2 * steps["sweep", 1000] and steps["literal", 2000] > 1.6 * steps["literal", 1000]
    assert (tmp_path / "study/table.txt").read_text() in done.stdout
    assert all((tmp_path / f"study/{name}.png").stat().st_size > 5000 for name in ("steps", "speed", "accuracy"))


def test_an_interrupted_study_resumes(tmp_path):
    options = "--experiments rule --schemes sweep --grids 100,200,300 " + counting_launcher(
        tmp_path, '[ "$(wc -l <calls)" != 4 ] || exec sleep 100')
    process = subprocess.Popen([*STUDY, *shlex.split(options)], cwd=tmp_path, env=ENV, stderr=subprocess.PIPE,
                               text=True)
    while len(calls(tmp_path)) < 4 and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGTERM)
    assert "2 of 3 cases done" in process.communicate(timeout=60)[1] and process.returncode == 130
    assert [path.name for path in (tmp_path / "study").iterdir()] == ["journal.jsonl"]
    with open(tmp_path / "study/journal.jsonl", "a") as journal:
        journal.write('\n["a line cut short by a ki')

    assert "2 of them finished earlier" in study(tmp_path, options).stderr
    assert len(calls(tmp_path)) == 6 and "-n 300" in calls(tmp_path)[-1] and len(results(tmp_path)) == 3
    assert "0 of them finished earlier" in study(tmp_path, options + " -b 0").stderr


def test_ranks_and_a_grid_that_is_too_coarse(tmp_path):
    done = study(tmp_path, f"--launcher '{shlex.join(LAUNCHER)}' --ranks 3 -b 20 --experiments stability "
                           "--schemes sweep --grids 10,100 --courants 2")
    assert [row["outcome"] for row in results(tmp_path).values()] == ["refused", "stable"]
    assert "1 refused, such as sweep at n = 10" in done.stderr


def test_a_sweep_gives_each_small_case_one_rank(tmp_path):
    launcher = counting_launcher(tmp_path, "shift 2")
    sweep = "--sweep k=1,2 --grids 20,20000 --time 1e-9 -- -order 1 -c 1 -b -k -periodic -diffusion 1e-9 -x0 1"
    study(tmp_path, f"{launcher} --ranks 3 {sweep}")
    shared = {(call.split()[1], call.rpartition(" -n ")[2].split()[0]) for call in calls(tmp_path)[1:]}
    assert shared == {("1", "20"), ("3", "20000")}
    assert [row["outcome"] for row in table(tmp_path)] == ["certified"] * 4


def test_a_failed_case_is_reported_and_the_rest_kept(tmp_path):
    launcher = counting_launcher(tmp_path, 'case "$*" in *"-n 100 "*) exit 9 ;; *"-n 150 "*) exec sleep 100 ;; esac')
    options = f"--experiments rule --schemes sweep {launcher} --grids "
    assert "status 9" in study(tmp_path, options + "100,200", fails=True).stderr
    assert "--timeout 0.1" in study(tmp_path, options + "150,200 --timeout 0.1", fails=True).stderr
    assert [row["outcome"] for row in results(tmp_path).values()] == ["failed", "stable"]


@pytest.mark.parametrize("options, words", [
    ("-b 'x +* $(touch hit)'", "-b"),
    ("--schemes sweap", "'sweap' is not one of"),
    ("--grids 100,2.5", "'2.5' is not a whole number"),
    ("--sweep k=0:1", "neither NAME=LOW:HIGH:COUNT"),
    ("--launcher no-such-srun", "no-such-srun: there is no such program"),
])
def test_bad_input_stops_the_study_before_it_starts(tmp_path, options, words):
    assert words in study(tmp_path, options, fails=True).stderr
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


WAVES = """fields: u,v
parameters: k=0.5,back=0.8
order: 4
u_c: 1
v_c: -1
u_inflow: k*out(v)
v_inflow: back*out(u)
u_x0: sin(pi*z)^4
ts_max_time: 24
"""


def test_a_sweep_finds_the_stability_boundary(tmp_path):
    (tmp_path / "waves.yaml").write_text(WAVES)
    study(tmp_path, "-options_file waves.yaml --sweep k=-0.5:1.5:3 --grids 100")
    rows = table(tmp_path)
    assert [(row["value"], row["outcome"]) for row in rows] == [("-0.5", "certified"), ("0.5", "certified"),
                                                                ("1.5", "grows")]
    for row in rows:
        true = -math.log(abs(float(row["value"])) * 0.8) / 2
        assert float(row["observed"]) == pytest.approx(true, rel=0.05)
        assert 0.9 * true <= float(row["sigma"]) <= true if true > 0 else row["sigma"] == ""
    assert (tmp_path / "study/parameter.png").stat().st_size > 5000
    assert "no formula of this problem uses gain" in study(tmp_path, "-options_file waves.yaml --sweep gain=1,2",
                                                           fails=True).stderr


def test_each_order_converges(tmp_path):
    study(tmp_path, "--orders 2,4 --grids 40,80 --time 0.5 -- -periodic -source 0 -x0 'sin(2*pi*z)'")
    assert [float(row["order"]) for row in table(tmp_path)[1::2]] == pytest.approx([2, 4], abs=0.3)
    assert (tmp_path / "study/order.png").stat().st_size > 5000


def test_verdicts_come_from_the_spectrum(tmp_path):
    """The reactor has a Hopf point at Da = 0.2048. So early in a run, the slope of V says the opposite."""
    study(tmp_path, f"-options_file {ROOT}/problems/gallery/hot_reactor.yaml --sweep Da=0.2,0.21 --grids 24 --time 1 "
                    "-spectrum 4 -response wall -frequencies 0.1:10:5")
    rows = table(tmp_path)
    assert [(row["verdict"], row["outcome"]) for row in rows if row["experiment"] == "parameter"] == [
        ("stable", "decays"), ("unstable", "grows")]
    assert float(rows[0]["on_grid"]) == pytest.approx(-0.2401335, abs=1e-6)
    assert all((tmp_path / f"study/{name}.png").stat().st_size > 5000 for name in ("spectrum", "parameter", "bode"))


@pytest.mark.skipif(not LONG, reason="it starts many runs")
def test_boundary_in_two_parameters(tmp_path):
    study(tmp_path, "--sweep k=0.5,2 --sweep tau=1,2 -- -states y -y_rate '-k*delay(y, tau)' -parameters k=1,tau=1")
    rows = table(tmp_path)
    assert [row["outcome"] for row in rows[:4]] == ["stable", "unstable"] * 2
    assert [float(row["critical"]) for row in rows[4:]] == pytest.approx([math.pi / 2, math.pi / 4])
    assert sorted(path.name for path in (tmp_path / "study").glob("*.png")) == ["boundary.png"]
