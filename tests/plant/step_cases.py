"""The steps of a plant and its storages, against closed forms and scipy. test_steps.py runs these in one process."""
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import gammainc

import lyapts

GALLERY = Path(__file__).resolve().parents[2] / "problems/gallery"
EXPLICIT, IMPLICIT = ("RK4", "SSP RK(10,4)", "RK5"), ("Rodas5P",)


def solve(path=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lyapts.RunWarning)
        return lyapts.load(path, **{"check": 0, "balance_certify": 0, **options}).run()


def states(end, rates, start, **options):
    terms = {f"{name}_{what}": value for name, x0 in zip(rates, start)
             for what, value in (("rate", rates[name]), ("x0", x0))}
    return solve(states=list(rates), ts_max_time=end, **terms, **options)


def uses(result, methods):
    return any(name in result.summary for name in methods)


def distance(result, name, exact):
    """Of a probe, against its own peak."""
    values = exact(result["probes/t"]) if callable(exact) else exact
    return abs(result["probes/" + name] - values).max() / abs(values).max()


def units_do_not_matter():
    """An oscillator and a chain of tanks that start from rest, between the steps too."""
    for size, time in (1, 1), (1e-60, 1e6), (1e20, 1e-9):
        r = states(20 * time, {"x": "v", "v": f"({size}-x)/{time}^2"}, (0, 0))
        assert distance(r, "x", lambda t: size * (1 - np.cos(t / time))) < 1e-8 and r.attrs["steps"] < 1500
        chain = {f"y{k}": f"({f'y{k - 1}' if k else size}-y{k})/{time}" for k in range(30)}
        r = states(60 * time, chain, [0] * 30)
        assert distance(r, "y29", lambda t: size * gammainc(30, t / time)) < 1e-8 and r.attrs["steps"] < 2000


def tolerances_are_met():
    for option, tolerance in ("balance_step_tolerance", 1e-4), ("balance_step_tolerance", 1e-11), ("ts_rtol", 1e-7):
        r = states(10, {"y": "y*cos(t)"}, [1], **{option: tolerance})
        assert tolerance / 1e4 < distance(r, "y", lambda t: np.exp(np.sin(t))) < 10 * tolerance, option


def what_fades_may_grow_again():
    r = states(2 * np.pi, {"y": "-60*sin(t)*y"}, [1])
    assert distance(r, "y", lambda t: np.exp(60 * (np.cos(t) - 1))) < 1e-3


def jumps_and_pulses_are_found():
    r = states(100, {"y": "(t>30)*(t<=30.001)+exp(-((t-70.1)/1e-3)^2)"}, [0])
    assert distance(r, "y", lambda t: 1e-3 * ((t > 30.1) + np.sqrt(np.pi) * (t > 70.1))) < 1e-8


def narrow_peaks_in_an_unknown_are_found():
    for peak in "exp(-((a-3.31)/1e-3)^2)/(1e-3*sqrt(pi))", "1e3*(a>3.31)*(a<3.311)":
        assert abs(states(10, {"a": 1, "b": peak}, (0, 0))["probes/b"][-1] - 1) < 1e-6, peak
        r = solve(fields="a,q", order=2, n=4, c=0, b=0, a_x0="z", q_x0=0, a_source=1, q_source=peak,
                  states="y", y_rate=0, y_x0=0, ts_max_time=10, balance_step_tolerance=1e-7)
        assert abs(r["q"][-1] - 1).max() < 1e-5, peak


def a_state_rests_on_its_bound():
    r = states(4, {"y": "cos(t)"}, [0], y_bounds="-9,0.5")
    assert distance(r, "y", lambda t: np.where(t < np.pi / 2, np.minimum(np.sin(t), 0.5), np.sin(t) - 0.5)) < 1e-7


def a_tank_runs_dry():
    r = states(14, {"y": "sin(t)-sqrt(y)"}, [1], y_bounds="0,9")
    t = r["probes/t"]
    exact = solve_ivp(lambda s, y: np.sin(s) - np.sqrt(abs(y)), (4 * np.pi, 14), [0], rtol=1e-11, atol=1e-14).y[0, -1]
    assert not r["probes/y"][(t > 10) & (t < 4 * np.pi)].any() and abs(r["probes/y"][-1] - exact) < 1e-8


def a_thermostat_chatters():
    """The heater holds 20 degrees from t = 20 log(35/30) on, by being on for a quarter of the time."""
    r = states(100, {"T": "-(T-10)/20+2*(T<20)", "on": "T<20"}, (15, 0))
    assert distance(r, "T", lambda t: np.minimum(50 - 35 * np.exp(-t / 20), 20)) < 1e-3 and r.attrs["steps"] < 1e6
    assert abs(r["probes/on"][-1] / (25 + 15 * np.log(35 / 30)) - 1) < 1e-3


def stiff_states():
    def rates(t, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]

    r = states(1e5, {"a": "-0.04*a+1e4*b*c", "b": "0.04*a-1e4*b*c-3e7*b^2", "c": "3e7*b^2"}, (1, 0, 0))
    exact = solve_ivp(rates, (0, 1e5), (1, 0, 0), "LSODA", r["probes/t"], rtol=1e-11, atol=1e-18).y
    assert max(distance(r, name, y) for name, y in zip("abc", exact)) < 1e-7 and r.attrs["steps"] < 2000
    assert uses(r, IMPLICIT) and abs(r["probes/a"] + r["probes/b"] + r["probes/c"] - 1).max() < 1e-14
    for rate in 1e4, 1e12, 1e20:
        r = states(10, {"y": f"-{rate}*(y-cos(t)-(t>5.01))-sin(t)"}, [1])
        assert distance(r, "y", lambda t: np.cos(t) + (t > 5.01)) < 1e-7 and r.attrs["steps"] < 3000, rate


def stiff_rates_may_change_in_time():
    """The plant is affine, and its Jacobian is not constant."""
    rate = "-1e5*(1.1+sin(3*t))*({}-cos(t))-sin(t)"
    r = states(10, {"y": rate.format("y")}, [1], balance_step_tolerance=1e-5)
    assert distance(r, "y", np.cos) < 1e-5 and r.attrs["steps"] < 3000
    r = solve(order=2, n=4, c=0, b=0, x0=1, storage="x+0*z", source=rate.format("x"), probes="p=at(x,0.3)",
              ts_max_time=10, balance_step_tolerance=1e-5)
    assert distance(r, "p", np.cos) < 1e-5 and r.attrs["steps"] < 3000


PULSE = dict(order=6, n=96, a_x0=0, a_inflow="sin(t)^6", b=0, ts_max_time=10)


def fast_parts_force_no_tiny_steps():
    """A stiff sensor, a short delay and a tiny pipe behind a pipe."""
    for lag, options in (1e-7, dict(fields="a", states="y", y_rate="1e7*(out(a)-y)", y_x0=0, probes="p=y")), (
            1e-6, dict(fields="a", states="y", y_rate="delay(out(a),1e-6)-out(a)", y_x0=0, probes="p=out(a)+y*0")), (
            1e-6, dict(fields="a,d", d_length=1e-6, d_n=12, d_x0=0, d_inflow="out(a)", probes="p=out(d)")):
        r = solve(**PULSE, **options)
        late = lag * ("delay" not in str(options))
        assert distance(r, "p", lambda t: np.sin(np.maximum(t - 1 - late, 0)) ** 6) < 1e-7, options
        assert r.attrs["steps"] < 3000


def order_holds_under_an_inflow():
    for order in 2, 4, 6:
        errors = []
        for elements in 8, 32:
            r = solve(order=order, n=order * elements, b=0, x0="sin(-6*z)", inflow="sin(6*t)", storage="x+0*z",
                      ts_max_time=2)
            errors.append(abs(r["x"] - np.sin(6 * (r.t[:, None] - r.z))).max())
        assert errors[0] / errors[1] > 4 ** (order - 0.3), (order, errors)


def undershoots_do_not_run_away():
    front = dict(order=6, n=60, x0=0, inflow=1, states="y", y_rate="out(x)", y_x0=0, b=0, ts_max_time=3)
    saturated = brentq(lambda x: x - 0.5 + 1e-4 * np.log(x), 0.1, 1)
    for source, outlet in ("-300*x^2", 1 / 301), ("-0.5*x/(1e-4+x)", saturated), ("-sqrt(x)", 0.25):
        assert abs(solve(source=source, **front)["probes/out_x"][-1] / outlet - 1) < 0.02, source
    r = states(4, {"y": "-sqrt(y)"}, [1])
    assert distance(r, "y", lambda t: np.maximum(1 - t / 2, 0) ** 2) < 1e-7
    # These do fall below 0.
    r = states(3, {"y": "-1-y^3+(1-t)^3"}, [1])
    assert distance(r, "y", lambda t: 1 - t) < 1e-9
    r = solve(**{**front, "source": "-0.2*x^2", "inflow": "-min(t,1)"})
    assert abs(r["probes/out_x"][-1] + 1.25) < 1e-6


def failures_are_named():
    with pytest.raises(lyapts.Error, match=r"No step succeeds at t = (1|0\.99999).*blows up"):
        states(2, {"y": "y^2"}, [1])
    with pytest.raises(lyapts.Error, match=r"t = 1\b.*not finite"):
        states(2, {"y": "sqrt(1-t)"}, [1])
    with pytest.raises(lyapts.Error, match="rate of y is not finite at t = 0"):
        states(2, {"y": "log(y)"}, [-1])
    with pytest.raises(lyapts.Error, match=r"storage cannot be inverted at t = 0\.3849.*z = .*x stores 0\.3849"):
        solve(order=2, n=8, c=0, b=0, x0=0, storage="x-x^3", source=1, ts_max_time=1)
    with pytest.raises(lyapts.Error, match="algebraic equations have no solution at t = .*z = .*a = 1"):
        solve(order=2, n=8, fields="a,q", b=0, x0=1, q_storage=0, q_source="q^2+a", ts_max_time=1)
    for option, value in ("ts_type", "glee"), ("ts_adapt_type", "dsp"), ("ts_adapt_safety", 0.5):
        with pytest.raises(lyapts.Error, match=option):
            states(1, {"y": "-y"}, [1], **{option: value})


def storages_are_inverted():
    """m = m(0) + t at every point, and x is held against a bracketing solver's."""
    for text, m, start in [("x+2*x^0.7", lambda x: x + 2 * x ** 0.7, 0), ("x^0.1", lambda x: x ** 0.1, 0),
                           ("x^3", lambda x: x ** 3, 0), ("1e-30*x", lambda x: 1e-30 * x, 0),
                           ("x+tanh(1e4*(x-0.5))", lambda x: x + np.tanh(1e4 * (x - 0.5)), 0.1),
                           ("log(x)", np.log, 1e-3)]:
        r = solve(order=2, n=4, c=0, b=0, x0=start, storage=text, source=1, ts_max_time=3, frames=6)
        exact = [brentq(lambda x: m(x) - m(start) - t, start, 1e31, xtol=1e-300, maxiter=999) for t in r.t[1:]]
        assert np.allclose(r["x"][1:, 0], exact, rtol=1e-10, atol=0), text
    # A volume that is a state, and a capacity that jumps: it is m that goes on.
    r = solve(order=2, n=4, c=0, b=0, x0=1, storage="V*x*(1+(t>1.1))", states="V", V_rate=1, V_x0=1,
              ts_max_time=2, frames=4)
    assert np.allclose(r["x"][:, 0], 1 / (1 + r.t) / (1 + (r.t > 1.1)), rtol=1e-12)


def mass_is_kept():
    ring = dict(order=4, n=64, periodic=1, b=0, ts_max_time=2, frames=2)
    for diffusion, methods in (0, EXPLICIT), (0.3, IMPLICIT):
        for more in {}, {"bounds": "0,inf"}:
            r = solve(x0="(z>0.25)*(z<0.5)", storage="x+x^0.7", diffusion=diffusion, **ring, **more)
            assert abs(r["mass"] / r["mass"][0] - 1).max() < 1e-13 and uses(r, methods), (diffusion, more)
        r = solve(fields="a,q", a_x0="1+sin(2*pi*z)/2", q_x0=0, a_storage="a+q", a_diffusion=diffusion, q_storage=0,
                  q_source="3*a*(1-q)-q", **ring)
        mass = (r["a"] + r["q"]) @ r["dz"]
        assert abs(mass / mass[0] - 1).max() < 1e-13 and abs(r["q"] - 3 * r["a"] / (1 + 3 * r["a"])).max() < 1e-14


def named_methods():
    """A retarded pulse with a tank behind it, with the order of each method at constant steps."""
    case = dict(order=4, n=32, fields="a,q", x0=0, b=0, a_storage="a+q", q_storage=0, q_source="a-q",
                a_inflow="sin(t)^6", states="y", y_x0=0, y_rate="out(a)^2-y", ts_max_time=4, probe_times=9)
    exact = solve(**case, balance_step_tolerance=1e-12)["probes/y"]
    for method, order, limit in [("rk", 3, 1e-4), ("ssp", 2, 2e-3), ("beuler", 1, 0.1), ("cn", 2, 2e-3),
                                 ("arkimex", 3, 1e-4), ("bdf", 2, 5e-3), ("rosw", 3, 1e-3)]:
        r = solve(**case, ts_type=method)
        assert method in r.summary and distance(r, "y", exact) < limit, method
        fixed = [solve(**case, ts_type=method, ts_dt=dt, frames=1) for dt in (0.02, 0.01)]
        assert [run.attrs["steps"] for run in fixed] == [200, 400], method
        assert distance(fixed[0], "y", exact) / distance(fixed[1], "y", exact) > 2 ** (order - 0.3), method
    r = solve(**case, cfl=0.25)
    assert r["history/dt"].max() < 0.25 * 2 / 32 * (1 + 1e-8)


def gallery():
    def eluted(r, name):
        return np.trapz(r["probes/out_" + name], r["probes/t"])

    r = solve(GALLERY / "langmuir.yaml", n=300, probe_times=2001)
    assert abs(eluted(r, "a") / 120 - 1) < 1e-3 and abs(eluted(r, "b") / 120 - 1) < 1e-3
    # Ahead of a, the plateau of b follows from the mass balances across the front of a.
    plateau = brentq(lambda b: (0.5 * b / (1 + 0.05 * b) - 2) / (b - 10) - 4 / 10, 10.1, 30)
    assert abs(r["probes/out_b"].max() / plateau - 1) < 0.02
    r = solve(GALLERY / "steric.yaml", n=120, probe_times=1501)
    assert all(abs(eluted(r, name) / 10 - 1) < 1e-4 for name in ("c1", "c2", "c3"))
    assert r["probes/out_c3"].argmax() < r["probes/out_c2"].argmax() < r["probes/out_c1"].argmax()
    r = solve(GALLERY / "soil.yaml", probe_times=2001)
    assert abs((50 - eluted(r, "solute")) / 28.8 - 1) < 1e-4


if __name__ == "__main__":
    for case in sys.argv[1:]:
        globals()[case]()
