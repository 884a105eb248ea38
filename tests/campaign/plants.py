"""Families with states, delays, several lines and probes. They were written before any of them was scored."""
import math

import numpy as np

from problems import Feature, Problem, closed_form, function, put
from references import Retarded, mechanism


def tanks(draw):
    """States alone: a stiff or nonlinear reaction, or a fast tank behind a slow one that gets a short dose."""
    if draw.chance(0.6):
        orbit = mechanism(draw)
        states = {name: {"rate": rate, "x0": start} for (name, rate), start in zip(orbit.rates.items(), orbit.start)}
        return Problem({}, orbit.end, lambda t, z: orbit(t), states=states, accuracy=orbit.accuracy)
    slow, end = draw.log(0.3, 3), draw.log(0.5, 10)
    fast, dose = slow * draw.log(2, 1e6), Feature(draw, ["box"], (1e-4, 0.4), end)

    def filled(k):
        """The response of y' = k (feed - y) to the dose."""
        return f"(exp(-{k}*max(t-{dose.stop},0))-exp(-{k}*max(t-{dose.start},0)))/{dose.area}"

    states = {"u": {"rate": f"{slow}*({dose.density(1, 't')}-u)"}, "v": {"rate": f"{fast}*(u-v)"}}
    second = f"({fast}*{filled(slow)}-{slow}*{filled(fast)})/{fast - slow}"
    return Problem({}, end, closed_form(filled(slow), second), states=states, accuracy=1e-10)


def control(draw):
    """A PI controller moves the speed of a heated pipe by its outlet, seen through a lag. It is manufactured."""
    c, b, gain, lag, omega = draw.real(0.5, 2), draw.real(-2, 0), draw.real(0.1, 1), draw.log(1e-3, 1), draw.log(1, 12)
    k, sharp = draw.log(1, 12), draw.log(0.3, 6)
    angle = f"({k}*z-{omega}*t)"
    hump = f"exp({sharp}*(cos{angle}-1))"
    exact = {"x": f"0.5+{hump}", "u": f"1+0.3*sin({omega}*t)", "v": f"0.5*cos({omega / 2}*t)"}
    slopes = {"u": f"{0.3 * omega}*cos({omega}*t)", "v": f"-{omega / 4}*sin({omega / 2}*t)"}
    laws = {"u": f"(out(x)-u)/{lag}", "v": f"{gain}*(u-1)"}
    speed = f"{c}*(1+0.6*tanh({gain}*(u-1)+v))"

    def along(formula):
        return put(formula.replace("out(x)", f"({put(exact['x'], z=1)})"), u=exact["u"], v=exact["v"])

    source = f"{sharp}*{hump}*sin{angle}*({omega}-{k}*{along(speed)})-({b})*({exact['x']})"
    pipe = {"c": speed, "b": b, "source": source, "x0": put(exact["x"], t=0), "inflow": put(exact["x"], z=0)}
    states = {name: {"rate": f"{law}+{slopes[name]}-({along(law)})", "x0": put(exact[name], t=0)}
              for name, law in laws.items()}
    return Problem({"x": pipe}, draw.log(0.5, 6), closed_form(*exact.values()), states=states, accuracy=1e-11)


def recycle(draw):
    """A pipe fills a tank, a share of which returns to the inlet."""
    c, b, back, lag = draw.real(0.5, 2), draw.real(-1, 0.2), draw.real(0.2, 0.9), draw.log(0.02, 2)
    shot = Feature(draw, ["box", "hat", "bell", "bell", "bell", "bell"], (0.3, 0.9), 1 / c)
    feed, end, passed = function("t", [shot.at("t")]), draw.real(2, 6) / c, math.exp(b / c)
    tank = Retarded(lambda t, y, late: (passed * (feed(t - 1 / c)[0] + back * late) - y) / lag, 0, 1 / c, end,
                    [shot.start, shot.middle, shot.stop])

    def solution(t, z):
        return [np.exp(b * z / c) * (feed(t - z / c)[0] + back * tank(t - z / c)), tank(t)]

    return Problem({"x": {"c": c, "b": b, "inflow": f"{shot.at('t')}+{back}*y"}}, end, solution,
                   states={"y": {"rate": f"(out(x)-y)/{lag}"}}, accuracy=tank.accuracy, continuous=shot.kind != "box",
                   moving_kink=shot.kind == "hat")


def delays(draw):
    """A linear equation, Hutchinson's, or that of Mackey and Glass, from a constant history."""
    tau, start = draw.log(0.3, 3), draw.real(0.2, 1.5)
    law = draw.choice([f"-{draw.real(0.3, 1.8) / tau}*late-{draw.log(0.01, 30) / tau}*y*{int(draw.chance(0.5))}",
                       f"{draw.real(0.5, 2) / tau}*y*(1-late)",
                       f"{draw.real(1, 2) / tau}*(2*late/(1+late^{draw.choice([4, 8, 10])})-y)"])
    rate, end = function(["t", "y", "late"], [law]), tau * draw.log(1.5, 10)
    orbit = Retarded(lambda *at: rate(*at)[0], start, tau, end)
    # The history ends in a kink, which the hidden line carries, so that the error falls about as 1/n^2.
    return Problem({}, end, lambda t, z: [orbit(t)], accuracy=orbit.accuracy, finest=1e-6,
                   states={"y": {"rate": put(law, late=f"delay(y,#{tau})"), "x0": start}})


def network(draw):
    """Pipes of their own lengths, each fed by the source or by a mixture of earlier ones."""
    names = ["u", "v", "w", "p", "q"][:draw.randint(2, 5)]
    shot = Feature(draw, ["box", "hat", "bell", "bell", "bell", "bell"], (0.3, 0.9))
    feed = function("t", [shot.at("t")])
    lengths, crossing = {name: draw.log(0.02, 20) for name in names}, [draw.log(0.1, 2) for _ in names]
    loss = [draw.real(0, 1) for _ in names]
    mixture = [{j: draw.real(0.3, 1) for j in draw.sample(range(i), min(i, draw.randint(1, 2)))}
               for i in range(len(names))]

    def value(i, t, z):
        entered = t - z * crossing[i]
        return np.exp(-loss[i] * z) * (sum(w * value(j, entered, 1) for j, w in mixture[i].items()) if i
                                       else feed(entered)[0])

    fields = {name: {"c": lengths[name] / crossing[i], "b": -loss[i] / crossing[i],
                     "inflow": "+".join(f"{w}*out({names[j]})" for j, w in mixture[i].items()) or shot.at("t")}
              for i, name in enumerate(names)}
    return Problem(fields, sum(crossing) + 1, lambda t, z: [value(i, t, z) for i in range(len(names))],
                   lengths=lengths, continuous=shot.kind != "box", moving_kink=shot.kind == "hat", accuracy=1e-11)


def gauges(draw):
    """Probes of a swinging, dispersed flow: a point, the outlet, a weighted integral, and a nonlinear formula."""
    c, D, b, omega = draw.real(0.5, 2), draw.log(1e-4, 0.3) * draw.chance(0.6), draw.real(-2, 0), draw.log(1, 40)
    where, start, width = draw.real(0.05, 0.95), draw.real(0.05, 0.5), draw.log(0.01, 0.4)
    s = 1j * omega - b
    powers = np.roots([D, -c, -s]) if D else np.array([-s / c])
    anchors = (powers.real > 0).astype(int)
    ends = [(1 - D / c * powers) * np.exp(-powers * anchors), powers * np.exp(powers * (1 - anchors))]
    weights = np.linalg.solve(ends[:len(powers)], [1, 0][:len(powers)])

    def wave(z, amplitudes=weights):
        return "(" + "+".join(f"{abs(w)}*exp({p.real}*({z}-{a}))*cos({omega}*t+{p.imag}*({z}-{a})+{np.angle(w)})"
                              for w, p, a in zip(amplitudes, powers, anchors)) + ")"

    stop = float(f"{start + width:.6g}")
    known = {f"at(x,{where})": wave(where), "out(x)": wave(1),
             f"integral((z>{start})*(z<{stop})*x)": f"{wave(stop, weights / powers)}-{wave(start, weights / powers)}",
             f"out(x)*exp(at(x,{where}))": f"{wave(1)}*exp{wave(where)}"}
    chosen = draw.sample(list(known), draw.randint(1, 3))
    terms = {"c": c, "b": b, "diffusion": D, "x0": put(wave("z"), t=0), "inflow": f"cos({omega}*t)"}
    return Problem({"x": terms}, draw.log(0.5, 5), closed_form(wave("z"), *(known[probe] for probe in chosen)),
                   probes=dict(zip("pqr", chosen)), of_probes=draw.chance(0.7), accuracy=1e-10)
