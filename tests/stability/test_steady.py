"""-steady, -critical and -response against closed forms and shooting."""
import signal
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar

from harness import ENV, LONG, command, run
from stability.studies import GALLERY, complexes, eigenvalues, expm, root, study

REACTOR = {"options_file": str(GALLERY / "hot_reactor.yaml")}
CANAL = {"options_file": str(GALLERY / "canal_friction.yaml")}
BRATU = {"c": 0, "diffusion": 1, "source": "k*exp(x)", "left_value": 0, "right_value": 0, "x0": 0, "parameters": "k=2",
         "probes": "middle=at(x, 0.5)", "n": 48, "order": 6}
DELAYED = {"states": "y", "y_rate": "d - k*delay(y, tau)", "parameters": "k=1,tau=1,d=0"}


def bratu(k, z, upper=False):
    theta = brentq(lambda s: s - np.sqrt(2 * k) * np.cosh(s / 4), *((4.8, 50) if upper else (0, 4.79)), xtol=1e-15)
    return -2 * np.log(np.cosh((z - 0.5) * theta / 2) / np.cosh(theta / 4))


def test_reported_error_covers_the_true_one():
    grids = [(1, 50), (2, 24), (4, 16), (8, 32)]
    for r in study(*({"order": order, "n": n} for order, n in grids), steady=1, **{
            name: value for name, value in BRATU.items() if name not in ("n", "order")}):
        true = abs(r.data["x"][-1] - bratu(2, r.data["z"])).max()
        assert true <= r.data["field_error"][-1, 0] <= 10 * true + 1e-12
        assert abs(r.data["probes/middle"][-1] - bratu(2, 0.5)) <= 3 * r.data["field_error"][-1, 0]


def test_states_that_no_run_would_reach_or_newton_alone_would_miss():
    upper, mass, stored, tiny, far, asked = study(
        {**BRATU, "x0": "3*sin(pi*z)", "spectrum": 1},
        # A closed column: settling against diffusion, with the mass of the guess.
        {"c": 0, "flux": "-3*x", "diffusion": 1, "left_flux": 0, "right_flux": 0, "x0": "2*z"},
        {"c": 0, "source": 0, "diffusion": 1, "storage": "x + x^3", "x0": "2*z"},
        {"c": 1, "source": "-1e60*x^2", "inflow": 1e-60, "x0": 1e-58},
        # Newton's method stalls at the local minimum of |F|.
        {"states": "y", "y_rate": "-y^3 + 2*y - 2", "y_x0": 0.9},
        {**BRATU, "n": 8, "order": 2, "error": 1e-4},
        steady=1)
    assert upper.verdict == "unstable"
    assert upper.data["x"][-1] == pytest.approx(bratu(2, upper.data["z"], True), abs=1e-4)
    assert mass.data["x"][-1] == pytest.approx(3 * np.exp(-3 * mass.data["z"]) / (1 - np.exp(-3)), abs=1e-6)
    assert stored.data["x"][-1] + stored.data["x"][-1] ** 3 == pytest.approx(3, abs=1e-6)
    assert 1e60 * tiny.data["x"][-1] == pytest.approx(1 / (1 + tiny.data["z"]), abs=1e-8)
    assert far.data["probes/y"][-1] == pytest.approx(np.roots([-1, 0, 2, -2]).real.min(), abs=1e-12)
    assert 1e-6 < abs(asked.data["x"][-1] - bratu(2, asked.data["z"])).max() < 1e-4


def test_refusals_name_the_cause():
    cases = [({**BRATU, "parameters": "k=3.6", "steady": 1}, "No steady state"),
             ({"c": 0, "diffusion": 1, "source": 1, "n": 16, "steady": 1}, "No steady state"),
             ({"states": "y", "y_rate": "exp(-y)", "steady": 1}, "No steady state"),
             ({"c": 1, "source": "log(x - 5)", "steady": 1}, "rate of x is not finite"),
             ({"c": 1, "source": 0, "inflow": "sin(t)", "steady": 1}, "depends on t"),
             ({"c": 1, "source": "(t > 3)*(t < 3.001)*x", "spectrum": 1}, "depends on t"),
             ({**DELAYED, "critical": "gain=0:1"}, "no parameter 'gain'"),
             ({**DELAYED, "critical": "k=1"}, "two different values"),
             ({**DELAYED, "spectrum": 0}, "-spectrum"),
             ({**DELAYED, "frequencies": "1:2:3"}, "needs -response"),
             ({**DELAYED, "response": "d", "frequencies": "0:2:3"}, "0 < LO"),
             ({**DELAYED, "spectrum": 1, "error": 1e-3}, "-error applies to a steady state")]
    for r, (case, words) in zip(study(*(case for case, _ in cases)), cases):
        assert words in (r.refusal or ""), case


def test_failure_writes_no_file_on_any_rank(tmp_path):
    said = run("bin/advect", "-states", "y", "-y_rate", "1 + y^2", "-steady", ranks=3, cwd=tmp_path, fails=True).stderr
    assert said.count("No steady state was found") == 1 and not list(tmp_path.iterdir())


def test_a_signal_ends_a_study(tmp_path):
    words = command("bin/advect", "-c", 0, "-diffusion", 1, "-b", -1, "-n", 2000, "-steady", "-certify_tight")
    (tmp_path / "advect.h5").write_text("earlier")
    with subprocess.Popen([*words, "-overwrite"], cwd=tmp_path, env=ENV, stdout=subprocess.DEVNULL) as study_run:
        with pytest.raises(subprocess.TimeoutExpired):
            study_run.wait(0.7)
        study_run.terminate()
    assert study_run.returncode == -signal.SIGTERM and (tmp_path / "advect.h5").read_text() == "earlier"


def test_folds_and_hopf_points():
    hopf, gain, lag, fold, both, real, none = study(
        {**REACTOR, "critical": "Da=0.15:0.22"}, {**DELAYED, "critical": "k=0.5:3"},
        {**DELAYED, "critical": "tau=0.2:2"}, {**BRATU, "critical": "k=2:5"},
        {"states": "y", "y_rate": "k + y - y^3", "parameters": "k=0", "y_x0": -2, "critical": "k=-1:1"},
        {"c": 1, "source": 0, "inflow": "1 + k*out(x)", "parameters": "k=0", "critical": "k=0.1:3"},
        {**DELAYED, "critical": "k=0.5:1"})
    assert hopf.critical_kind == "Hopf" and hopf.critical == pytest.approx(0.2047947, abs=2e-7)
    for r, frequency in (gain, np.pi / 2), (lag, 1):
        assert abs(r.critical - np.pi / 2) <= r.critical_error < 1e-6 and "Hopf" in r.summary
        assert r.critical_frequency == pytest.approx(frequency, abs=1e-7)
    assert fold.critical_kind == "fold" and abs(fold.critical - 3.513830719125) <= fold.critical_error < 1e-6
    turn = 2 / 27 ** 0.5
    assert both.data["crossings"][:, [0, 2, 3]] == pytest.approx(np.array([[turn, 0, 1], [-turn, 0, 0]]))
    assert (real.critical_kind, real.critical_frequency) == ("branch point", 0) and real.critical == pytest.approx(1)
    assert np.isnan(none.critical) and "no crossing" in none.warnings[0]


def test_response_and_a_peak_between_its_frequencies():
    delayed, sharp, stored = study(
        {**DELAYED, "response": "d"},
        {"states": "y,v", "y_rate": "v", "v_rate": "d - 2e-4*v - 7*y", "parameters": "d=0", "response": "d"},
        {"c": 1, "source": 0, "storage": "k*x", "inflow": 2, "parameters": "k=1", "response": "k", "steady": 1},
        frequencies="0.1:30:12")
    s = 1j * delayed.data["response/omega"]
    assert s.imag == pytest.approx(np.geomspace(0.1, 30, 12))
    assert np.all(abs(complexes(delayed.data["response/y"]) - 1 / (s + np.exp(-s))) <= delayed.data["response_error/y"])
    top = minimize_scalar(lambda w: abs(1j * w + np.exp(-1j * w)), (1, 1.3, 2))
    assert delayed.data["peak_gain/y"][:2] == pytest.approx([1 / top.fun, top.x], rel=1e-4)
    assert sharp.data["peak_gain/y"][0] == pytest.approx(1 / (2e-4 * np.sqrt(7)), rel=1e-6)
    assert complexes(stored.data["response/out_x"]) == pytest.approx(2 * (np.exp(-s) - 1), abs=1e-6)


def test_reactor_against_shooting():
    """Both fields have one speed, so exp(s) is an eigenvalue of r times the derivative of the outlet by the inlet."""
    def outlet(inlet, Da):
        def rates(_, y):
            R = Da * (1 - y[0]) * np.exp(y[1])
            return [R, 14 * R - 3 * y[1]]
        return solve_ivp(rates, (0, 1), inlet, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    values = 0.18, 0.22
    for Da, r in zip(values, study(*({**REACTOR, "parameters": {"Da": Da}} for Da in values), spectrum=4)):
        found = np.array([r.data[f"probes/out_{name}"][-1] for name in ("a", "theta")])
        inlet = fsolve(lambda x: outlet(x, Da) / 2 - x, found / 2, xtol=1e-11)
        slopes = np.array([outlet(inlet + 1e-5 * d, Da) - outlet(inlet - 1e-5 * d, Da) for d in np.eye(2)]) / 4e-5
        s = np.log(np.linalg.eigvals(slopes).astype(complex))[0]
        assert found == pytest.approx(2 * inlet, abs=1e-6)
        assert eigenvalues(r)[::2] == pytest.approx([s, s.conjugate() + 2j * np.pi], abs=1e-5)
        assert r.verdict == ("stable" if Da < 0.2 else "unstable")
        assert r.spectrum_limit == pytest.approx(s.real, abs=1e-3)


def test_canal_against_its_linearised_equations():
    g, S, H, V, L = 9.81, 1e-4, 2, 1, 1000
    A, B = np.array([[0, 1], [g * H - V * V, 2 * V]]), np.array([[0, 0], [3 * g * S, -2 * g * S * H / (V * H)]])

    def across(s):
        return expm(np.linalg.solve(A, B - s * np.eye(2)) * L)

    def characteristic(s):
        return across(s)[1, 0] - 2 * across(s)[0, 0]

    def level(s):
        h = -(across(s)[1, 1] - 2 * across(s)[0, 1]) / characteristic(s)
        return across(s)[0] @ [h, 1]

    r, = study(CANAL, steady=1, spectrum=5, response="Q", frequencies="1e-4:0.05:9")
    assert r.verdict == "stable" and r.data["h"][-1] == pytest.approx(H, abs=1e-9)
    assert eigenvalues(r) == pytest.approx([root(characteristic, s) for s in eigenvalues(r)], abs=1e-10)
    true = [level(1j * w) for w in r.data["response/omega"]]
    assert complexes(r.data["response/level"]) == pytest.approx(true, rel=1e-6)
    round_trip = L / (V + np.sqrt(g * H)) + L / (np.sqrt(g * H) - V)
    far = root(characteristic, r.spectrum_limit + 2j * np.pi * 2000 / round_trip)
    assert r.spectrum_limit == pytest.approx(far.real, rel=1e-4)


@pytest.mark.skipif(not LONG, reason="they take steps in time")
def test_runs_in_time_decay_as_the_spectrum_says():
    reactor, canal = study(REACTOR, CANAL)
    assert not reactor.warnings and not canal.warnings
    assert reactor.data["history/out_theta"][-1] == pytest.approx(1.4958627, abs=np.exp(-0.24 * 20))
    added = (canal.data["h"] - 2) @ canal.data["dz"]
    assert np.log(added[50] / added[-1]) / 950 == pytest.approx(1.948e-3, rel=0.1)
