"""Cases of test_fit.py that run in one process. Usage: fit_cases.py NAME..."""
import os
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit
from scipy.special import erfc

import lyapts

LONG = bool(os.environ.get("LYAPTS_LONG"))
warnings.simplefilter("ignore", lyapts.RunWarning)

LINE = dict(order=6, n=36, ts_max_time=2.5)
TANGENTS = {
    "states": dict(parameters=dict(k=0.7, w=2.0, y0=0.3, m="k/4"), probes="p=y,e=k*v^2", ts_max_time=6,
                   states=dict(y=dict(rate="v", x0="y0^2"), v=dict(rate="-w*sin(y)-m*v+cos(t)"))),
    "stiff": dict(parameters=dict(k=1e4, a=0.5), ts_max_time=4,
                  states=dict(y=dict(rate="1e4-k*y+1e4*v^2", x0=2), v=dict(rate="-a*y*v+sin(t)", x0=1))),
    "delay": dict(parameters=dict(k=0.8, tau=0.7, y0=0.2), ts_max_time=3, order=8, n=48,
                  states=dict(y=dict(rate="-k*(delay(y,tau)-y0)+sin(t)^6", x0="y0"))),
    "recycle": dict(LINE, parameters=dict(u=0.8, D=0.02, k=0.5, a=1.5, w=3.0), states=dict(y=dict(rate="out(c)-y")),
                    fields=dict(c=dict(c="u", diffusion="D", source="-k*c^2", inflow="a*sin(t)^4+y/2",
                                       x0="exp(-w*z)*sin(pi*z)^6")), probes="o=out(c),i=integral(k*c),m=at(c,0.4)"),
    "storage": dict(LINE, parameters=dict(K=2.0, D=0.02),
                    fields=dict(c=dict(c=1, diffusion="D", storage="c+1.5*K*c/(1+K*c)", inflow="0.2+sin(t)^4",
                                       x0=0.2))),
    "algebraic": dict(LINE, parameters=dict(K=2.0, c0=0.2), probes="o=out(c),i=integral(q)",
                      fields=dict(c=dict(c=1, diffusion=0.02, storage="c+1.5*q", inflow="c0+sin(t)^4", x0="c0"),
                                  q=dict(storage=0, c=0, source="K*c*(1-q)-q"))),
    "pulse": dict(parameters=dict(a=0.712, w=0.511, k=2.0), ts_max_time=3,
                  states=dict(y=dict(rate="k*(t>a)*(t<a+w)-y^2+(t>2.02)"))),
    "feed": dict(LINE, parameters=dict(a=0.706),
                 fields=dict(c=dict(c=1, diffusion=0.02, storage="c+c^2", inflow="t<a"))),
    "at rest": dict(parameters=dict(a=0.0), states=dict(y=dict(rate="v", x0="a"), v=dict(rate="-100*y")),
                    ts_max_time=3, probe_times=3),
    "box": dict(parameters=dict(u=1.0, D=0.05), c1="u", c2=0.3, diffusion="D", b=0, x0="sin(2*pi*z1)*cos(2*pi*z2)",
                periodic=1, probes="p=at(x,0.3,0.4)", states=dict(y=dict(rate=0)), order=4, n="12,12", ts_max_time=0.3),
}


def sensitivities():
    """Against differences of fourth order, of runs that have converged in time."""
    for name, options in TANGENTS.items():
        options = dict(options, balance_step_tolerance=1e-11, check=0, balance_certify=0, frames=1)
        free = {key: value for key, value in options["parameters"].items() if not isinstance(value, str)}
        result, model = lyapts.load(sensitivity=list(free), **options).run(), lyapts.load(**options)
        assert result.attrs["sensitivity_parameters"] == ",".join(free) and not result.warnings, name
        assert np.array_equal(result["sensitivity/t"], result.probe_times)
        for k, (key, value) in enumerate(free.items()):
            h = 1e-3 * (value or 1)
            runs = [model.run({key: value + i * h}) for i in (-2, -1, 1, 2)]
            for probe in result.probes:
                slope = np.dot([1, -8, 8, -1], [run[probe] for run in runs]) / (12 * h)
                error = abs(result["sensitivity/" + probe][:, k] - slope).max() / abs(slope).max()
                assert error < 1e-6, (name, key, probe, error)


def exact_sensitivities():
    """The delay of a step that meets a fixed one, at the start and later; and the outlet of a pipe."""
    for tau in 0.0, 1.0:
        r = lyapts.load(parameters=dict(tau=tau), states=dict(y=dict(rate="(t>tau)+3*(t>1)-y")), ts_max_time=3,
                        sensitivity="tau").run()
        t = r.probe_times
        assert abs(r["sensitivity/y"][:, 0] + (t > tau) * np.exp(tau - t)).max() < 1e-6, tau
    r = lyapts.load(parameters=dict(u=2.0), c="u", b=-1, x0=0, inflow="sin(t)^6", order=8, n=96, ts_max_time=3,
                    sensitivity="u").run()
    s = np.maximum(r.probe_times - 0.5, 0)
    exact = np.exp(-0.5) * np.sin(s) ** 5 * (np.sin(s) + 6 * np.cos(s)) / 4
    assert abs(r["sensitivity/out_x"][:, 0] - exact).max() < 1e-6


def agrees(result, function, t, data, guess, within=0.02, **more):
    """With scipy's fit of a closed form: the values to a share of their errors, and the errors to 1%."""
    scale, size = np.array(guess, float), abs(data).max()
    p, covariance = curve_fit(lambda t, *u: function(t, *(u * scale)) / size, t, data / size, np.ones(len(scale)),
                              xtol=1e-13, ftol=1e-13, **more)
    errors, fit = np.sqrt(np.diag(covariance)), result.fit
    assert fit.converged, result.summary
    assert (abs(np.array(list(fit.values.values())) / scale - p) < within * errors).all(), (fit, p * scale)
    assert np.allclose(list(fit.errors.values()), errors * abs(scale), rtol=0.01, atol=0), (fit, errors * scale)
    assert np.allclose(fit.correlation, covariance / np.outer(errors, errors), atol=0.01)
    assert np.isclose(fit.residual / size, np.sqrt(np.mean(((function(t, *(p * scale)) - data) / size) ** 2)), 1e-3)


def noisy(values, share, seed=0):
    return values + share * abs(values).max() * np.random.default_rng(seed).normal(size=values.shape)


def decay(t, a, k):
    return a * np.exp(-k * t)


def units():
    for amount, time in (1, 1), (1e-60, 1e-9), (1e20, 1e12):
        t = np.linspace(0, 3, 40) * time
        data = noisy(decay(t, 2 * amount, 1.5 / time), 0.02)
        for names in "a,k", "log(a),log(k)":
            model = lyapts.load(parameters=dict(a=0.7 * amount, k=5 / time), states=dict(y=dict(rate="-k*y", x0="a")))
            result = model.fit(names, {"t": t, "y": data})
            agrees(result, decay, t, data, [2 * amount, 1.5 / time])
            assert not result.warnings and result.t[-1] == t[-1] and result.parameters["k"] == result.fit.values["k"]
            assert np.isclose(result["y"][-1], decay(t[-1], *result.fit.values.values()), 1e-7, 0)
            assert np.allclose(result["fit/1/y"], np.c_[t, data, decay(t, *result.fit.values.values())], 1e-7, 0)
        for guess in 0, 1e-9 * amount:
            agrees(model.fit("a,k", {"t": t, "y": data}, a=guess), decay, t, data, [2 * amount, 1.5 / time])


def dead_time():
    """A first-order lag after a dead time, from a step test."""
    def response(t, gain, lag, dead):
        return gain * -np.expm1(-np.maximum(t - dead, 0) / lag)
    t = np.arange(0.0, 600, 5)
    data = noisy(response(t, 12, 85, 42.3), 0.01)
    model = lyapts.load(parameters=dict(gain=5, lag=30, dead=20), states=dict(y=dict(rate="(gain*(t>dead)-y)/lag")))
    agrees(model.fit("gain,lag,dead", {"t": t, "y": data}), response, t, data, [12, 85, 42.3])


def breakthrough():
    """Lindstrom's solution within a long soil column, in SI units."""
    def solution(t, v, D, z=0.1):
        s = 2 * np.sqrt(D * t)
        return (erfc((z - v * t) / s) / 2 + np.sqrt(v * v * t / (np.pi * D)) * np.exp(-((z - v * t) / s) ** 2)
                - (1 + v * z / D + v * v * t / D) * np.exp(v * z / D) * erfc((z + v * t) / s) / 2)
    t = np.linspace(2e3, 2e4, 60)
    data = noisy(solution(t, 1e-5, 3e-8), 0.01)
    model = lyapts.load(parameters=dict(v=1.7e-5, D=1e-7), length=0.3, n=96, probes="p=at(c,0.1)",
                        fields=dict(c=dict(c="v", diffusion="D", inflow=1)))
    agrees(model.fit("v,log(D)", {"t": t, "p": data}), solution, t, data, [1e-5, 3e-8])


def arrhenius():
    """Three batches at their own temperatures share two constants. Each column has its own noise."""
    t, heats = np.linspace(0, 50, 30), (300, 320, 340)

    def batches(_, k, E):
        return np.concatenate([1 / (1 + k * np.exp(-E * (1 / T - 1 / 320)) * t) for T in heats])
    shares = np.repeat([0.002, 0.02, 0.005], len(t))
    data = batches(None, 0.1, 6000) + shares * np.random.default_rng(1).normal(size=len(shares))
    model = lyapts.load(parameters=dict(k=0.3, E=3000, T=0),
                        states=dict(y=dict(rate="-k*exp(-E*(1/T-1/320))*y^2", x0=1)))
    result = model.fit("k,E", [{"t": t, "y": y, "T": T} for T, y in zip(heats, data.reshape(3, -1))], T=1)
    noise = np.repeat([np.sqrt(np.mean(np.diff(result[f"fit/{e}/y"][:, 1:]) ** 2)) for e in (1, 2, 3)], len(t))
    p, covariance = curve_fit(batches, None, data, [0.1, 6000], sigma=noise)
    errors = np.sqrt(np.diag(covariance))
    assert (abs(list(result.fit.values.values()) - p) < 0.1 * errors).all() and not result.warnings
    assert np.allclose(list(result.fit.errors.values()), errors, rtol=0.05)
    assert np.isclose(result["y"][-1], result["fit/1/y"][-1, 2], 1e-7)


def robertson():
    """Stiff kinetics over six decades of time, with gaps, and a species that is 1e-5 of the others."""
    def rates(_, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]
    t = np.logspace(-4, 2, 30)
    y = solve_ivp(rates, (0, 100), [1, 0, 0], "LSODA", t, rtol=1e-12, atol=1e-18).y
    y[0, ::2] = y[1, 5:9] = np.nan
    model = lyapts.load(parameters=dict(k1=0.4, k2=1e3, k3=1e8), states=dict(
        a=dict(rate="-k1*a+k2*b*c", x0=1), b=dict(rate="k1*a-k2*b*c-k3*b^2"), c=dict(rate="k3*b^2")))
    result = model.fit("log(k1),log(k2),log(k3)", {"t": t, "a": y[0], "b": y[1]})
    assert np.allclose(list(result.fit.values.values()), [0.04, 1e4, 3e7], rtol=1e-6) and not result.warnings
    assert (len(result["fit/1/a"]), len(result["fit/1/b"])) == (15, 26)


def delayed_feedback():
    """y' = -k y(t - tau) from y = 1, by the method of steps."""
    def solution(t, k, tau):
        terms = np.cumprod([1.0] + [-k / j for j in range(1, 30)])
        return 1 + sum(terms[j] * np.maximum(t - (j - 1) * tau, 0) ** j for j in range(1, 30))
    t = np.linspace(0, 6, 50)
    data = noisy(solution(t, 1.2, 0.9), 0.01)
    model = lyapts.load(parameters=dict(k=0.8, tau=0.6), n=48, states=dict(y=dict(rate="-k*delay(y,tau)", x0=1)))
    agrees(model.fit("k,tau", {"t": t, "y": data}), solution, t, data, [1.2, 0.9])


def steep_terms():
    """Freundlich's exponent, and a tank that runs dry: both have slopes without bound."""
    column = dict(fields=dict(c=dict(c=1, diffusion=0.01, storage="c+k*c^a", inflow="2*(t<1)")), n=48, ts_max_time=5)
    tank = dict(states=dict(y=dict(rate="a*sin(t)-k*sqrt(y)", x0=1, bounds="0,9")), ts_max_time=10)
    for options in column, tank:
        model = lyapts.load(parameters=dict(k=1, a=0.7), **options)
        exact = model.run()
        data = {"t": exact.probe_times, **{name: noisy(values, 0.01) for name, values in exact.probes.items()}}
        fit = model.fit("k,a", data, k=1.4, a=0.55).fit
        assert fit.converged and abs(fit.values["k"] - 1) < 3 * fit.errors["k"] < 0.03, fit
        assert abs(fit.values["a"] - 0.7) < 3 * fit.errors["a"] < 0.03, fit


def langmuir():
    true = dict(ka=0.1, kb=0.05, da=1.0, db=1.0)
    options = dict(parameters=true, define=dict(ra="ka*a*(10-p-q)-da*p", rb="kb*b*(10-p-q)-db*q"), ts_max_time=40,
                   fields={**{x: dict(c=0.1, diffusion=1e-5, source=f"-1.5*r{x}", inflow="10*(t<12)") for x in "ab"},
                           "p": dict(c=0, source="ra"), "q": dict(c=0, source="rb")}, probes="u=out(a),v=out(b)")
    exact = lyapts.load(**options, order=5, n=400, check=0).run()
    data = {"t": exact.probe_times, "u": noisy(exact["u"], 0.01, 1), "v": noisy(exact["v"], 0.01, 2)}
    for signs in range(16) if LONG else [6]:
        guess = {name: value * (2 if signs >> k & 1 else 0.5) for k, (name, value) in enumerate(true.items())}
        fit = lyapts.load(**options, n=128).fit(list(true), data, **guess).fit
        assert fit.converged
        for name, value in true.items():
            assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 0.05 * value, (guess, fit)


def coverage():
    """A pipe that feeds a tank, with two probes of unequal noise."""
    true, within = dict(u=1.0, k=0.5, lag=0.7), []
    options = dict(parameters=true, fields=dict(c=dict(c="u", source="-k*c", inflow="sin(t)^4")), probes="o=out(c),p=y",
                   states=dict(y=dict(rate="(out(c)-y)/lag")), ts_max_time=5, probe_times=41, balance_certify=0)
    exact, model = lyapts.load(**options, order=8, n=96).run(), lyapts.load(**options, order=5, n=30, frames=1)
    for seed in range(200):
        data = {"t": exact.probe_times, "o": noisy(exact["o"], 0.05, 2 * seed),
                "p": noisy(exact["p"], 0.01, 2 * seed + 1)}
        fit = model.fit(list(true), data, u=1.2, k=0.3, lag=1).fit
        within.append([fit.converged and abs(fit.values[x] - true[x]) < 2 * fit.errors[x] for x in true])
    shares = np.mean(within, 0)
    Path("coverage").write_text(str(shares))
    assert (shares >= 0.9).all() and (shares <= 0.99).all(), shares


def warns(result, *words):
    assert len(result.warnings) == len(words), result.warnings
    assert all(word in warning for word, warning in zip(words, result.warnings)), result.warnings
    return result.fit


def doubts():
    t = np.linspace(0, 3, 40)
    data = {"t": t, "y": noisy(decay(t, 2, 1.5), 0.01)}
    options = dict(parameters=dict(a=1, k=1, m=1, idle=1), states=dict(y=dict(rate="-k*m*y", x0="a")))
    model = lyapts.load(**options)
    best = model.fit("a,k", data).fit
    fit = warns(model.fit("a,k,m", data), "cannot tell k, m apart")
    assert np.isinf(fit.errors["k"]) and np.isclose(fit.errors["a"], best.errors["a"], 0.03)
    assert np.isclose(fit.values["k"] * fit.values["m"], best.values["k"], 1e-4) and fit.correlation[1, 2] < -0.999
    assert np.isinf(warns(model.fit("a,k,idle", data), "do not determine idle").errors["idle"])
    for name in "k=:1.3", "log(k)=0.1:1.3":
        fit = warns(model.fit(["a=0:", name], data), "k on its upper bound")
        shape = decay(t, 1, 1.3)
        assert fit.values["k"] == 1.3 and fit.converged
        assert np.isclose(fit.values["a"], data["y"] @ shape / (shape @ shape))
    assert np.isclose(warns(model.fit("a=1:9,k=1:9", data)).values["k"], best.values["k"], 1e-4)
    assert not warns(lyapts.load(**options, fit_iterations=1).fit("a,k", data, a=1.8), "did not converge").converged
    warns(model.fit("a", {"t": t, "y": np.sin(3 * t)}), "does not follow y")
    assert np.isnan(warns(model.fit("a,k", {"t": t[1:3], "y": data["y"][1:3]})).errors["k"])

    t = np.linspace(0, 3, 80)
    data = {"t": t, "out_x": noisy(np.exp(-0.5) * np.sin(3 * np.maximum(t - 1, 0)) ** 4, 1e-4)}
    pipe = dict(parameters=dict(k=1), b="-k", x0=0, inflow="sin(3*t)^4", order=3)
    assert any("grid's error in out_x" in text for text in lyapts.load(**pipe, n=15).fit("k", data).warnings)
    fit = warns(lyapts.load(**pipe, error=1e-5).fit("k", data))
    assert abs(fit.values["k"] - 0.5) < 3 * fit.errors["k"] < 3e-4

    heater = lyapts.load(parameters=dict(k=1), states=dict(y=dict(rate="y<0.5 ? 2*k : k")), ts_max_time=1,
                         sensitivity="k")
    warns(heater.run(), "switches on a field or state")
    turning = dict(pipe, n=60, c="y", states=dict(y=dict(rate=0, x0=1)), ts_max_time=2, sensitivity="k")
    assert not any("switches" in text for text in lyapts.load(**turning).run().warnings)


def failed_trials():
    """y' = k y^2 blows up within the data for k over 1."""
    t = np.linspace(0, 1, 30)
    model = lyapts.load(parameters=dict(k=0.7), states=dict(y=dict(rate="k*y^2", x0=1)))
    result = model.fit("k", {"t": t, "y": 1 / (1 - 0.98 * t)})
    assert "failed" in result.summary and abs(result.fit.values["k"] - 0.98) < 1e-8 and not result.warnings

    # A wave that is deeper than its inflow asks for a negative diffusion, which no run takes.
    t = np.linspace(0, 3, 60)
    data = {"t": t, "out_x": np.exp(-0.5) * np.sin(2 * np.maximum(t - 1, 0)) ** 4 * 1.1 - 0.02 * (t > 1)}
    model = lyapts.load(parameters=dict(k=2, D=0.01), b="-k", diffusion="D", x0=0, inflow="sin(2*t)^4", n=40)
    fit = warns(model.fit("k,D", data), "D on its lower bound")
    assert fit.converged and fit.values["D"] == 0
    assert np.isclose(fit.values["k"], model.fit("k", data, D=0).fit.values["k"], 1e-4)


def tables():
    """Gaps of all kinds, dates, other headers, and a table of each experiment's own."""
    rows = ["10:00;;2", "10:01;1,5;NaN", "10:02;#N/A;1", "10:04;0,375;", "10:06;-;0,25"]
    Path("log (1), raw.csv").write_text("Logger 7\nTime;Y [mol/l];T\n" + "\n".join(rows) + "\n")
    options = dict(parameters=dict(a=1, k=1), time_unit="min",
                   states=dict(y=dict(rate="-k*y*log(4)/3", x0="1.5*4^(1/3)"), T=dict(rate="-log(2)/2*T", x0="a")))
    result = lyapts.load(**options).fit("a,k", "log (1), raw.csv", k=2)
    assert np.allclose(list(result.fit.values.values()), [2, 1], 1e-7) and result["fit/1/y"][:, 0].tolist() == [1, 4]
    Path("log.csv").write_text("t,first,second\n0,2,7\n2,1,7\n4,0.5,7\n")
    for source in "log.csv(T=first)", "log.csv (T=2, k=3)":
        assert np.isclose(lyapts.load(**options).fit("a", source).fit.values["a"], 2, 1e-7)

    t = np.linspace(0, 2, 9)
    for name, slope in ("slow", 1), ("fast", 3):
        Path(name).write_text(f"t,u\n0,0\n2,{2 * slope}\n")
        np.savetxt(name + ".dat", np.c_[t, 0.7 * slope * t ** 2 / 2])
    model = lyapts.load(parameters=dict(k=1), tables="u=slow", states=dict(y=dict(rate="k*u(t)")), ts_max_time=9)
    result = model.fit("k", "slow.dat,fast.dat(u=fast)", output="fit.h5")
    assert np.isclose(result.fit.values["k"], 0.7, 1e-8) and result.fit.residual < 1e-8 and result.t[-1] == 2
    assert np.isclose(model.fit("k", "fit.h5").fit.values["k"], 0.7, 1e-8)


def refusals():
    for name, text in {"y.csv": "t,y\n0,1\n1,0.5\n2,0.25\n", "other.csv": "t,T2,q\n0,1,2\n1,2,3\n",
                       "gaps.csv": "t,y,q\n0,,1\n1,,2\n", "early.csv": "t,y\n-2,1\n-1,1\n",
                       "word.csv": "t,y\n0,1\n1,high\n2,3\n", "one.csv": "t,y\n0,\n1,1\n"}.items():
        Path(name).write_text(text)
    tank = dict(parameters=dict(k=1, a=0, residual=1), states=dict(y=dict(rate="-k*y", x0=1), v=dict(rate=1)),
                fit="k", fit_data="y.csv")
    pipe = dict(parameters=dict(k=0.5), order=2, n=8, probes="y=out(x)", fit="k", fit_data="y.csv")
    for options, words in [
            (dict(tank, fit=None), "needs both"), (dict(tank, fit_data=None), "needs both"),
            (dict(tank, fit="K"), "no parameter 'K'"), (dict(tank, fit="k,"), "no parameter ''"),
            (dict(tank, fit="k,log(k)"), "named twice"), (dict(tank, fit="k=2"), "k=LO:HI"),
            (dict(tank, fit="k=2:3"), "outside these bounds"), (dict(tank, fit="k=1:1"), "below the upper"),
            (dict(tank, fit="k=x:3"), "not a number"), (dict(tank, fit="log(a)"), "positive first guess"),
            (dict(tank, fit="residual"), "another name"), (dict(tank, steady=1), "two runs"),
            (dict(tank, fit_data="none.csv"), "none.csv"), (dict(tank, fit_data="y.csv,,y.csv"), "empty item"),
            (dict(tank, fit_data="other.csv"), "named as a probe (y, v)"),
            (dict(tank, fit_data="gaps.csv"), "only gaps"),
            (dict(tank, fit_data="early.csv"), "before the run starts"), (dict(tank, fit_data="word.csv"), "line 3"),
            (dict(tank, fit="k,a", fit_data="one.csv"), "too few"), (dict(tank, fit_data="y.csv(k=2)"), "k is fitted"),
            (dict(tank, fit_data="y.csv(q=2)"), "q is not among"), (dict(tank, fit_data="y.csv(a=2+)"), "2+"),
            (dict(tank, fit_data="y.csv(y=9)"), "no column '9'"),
            (dict(tank, fit_data="one.csv,y.csv(a=1)", csv="y.csv"), "also among -fit_data"),
            (dict(tank, y_rate="k*y^2"), "blows up"), (dict(tank, probes="p=1/(v*k)"), "not finite at t = 0"),
            (dict(tank, y_rate="y<k"), "k moves a jump in a field or state"),
            (dict(pipe, x0="z<k"), "k moves a jump in z"), (dict(pipe, b="-(z>k*t)"), "k moves a jump in z"),
            (dict(pipe, length="2*k"), "-length"), (dict(pipe, probes="y=at(x,k)"), "varied or fitted"),
            (dict(pipe, probes=None, periodic=1), "needs a probe"),
            (dict(pipe, fit=None, fit_data=None, sensitivity="q"), "no parameter q"),
            (dict(pipe, fit=None, fit_data=None, sensitivity="k", x0="floor(z/k)"), "k moves a jump in z")]:
        try:
            lyapts.load(**options).run()
        except lyapts.Error as error:
            assert words in str(error), (options, error)
        else:
            raise AssertionError(options)
    assert Path("y.csv").read_text().startswith("t,y\n0,1\n")


if __name__ == "__main__":
    for case in sys.argv[1:]:
        globals()[case]()
