"""The families of problems. To add one, write a function from a Draw to a Problem, and give it a row in FAMILIES."""
import cmath
import math
from typing import Callable, NamedTuple

import numpy as np

from held_out import column, exchanger, fronts, stirred, tides
from nonlinear import isotherms, pellets, shocks, walls
from plants import control, delays, gauges, network, recycle, tanks
from problems import ROUNDING, Feature, Problem, closed_form, put
from references import Layers, mechanism

TURN = 2 * math.pi


def layered(window, c, D, outside, inside, inflow, where="z", dirichlet=False):
    """The terms and the solution of a pipe whose b, source and x0 are raised in a window."""
    values = {key: [outside[key], outside[key] + inside.get(key, 0), outside[key]] for key in outside}
    terms = {key: f"{outside[key]}+{inside[key]}*{window.at(where)}" if key in inside else outside[key]
             for key in outside}
    pipe = Layers([0, window.start, window.stop, 1], c, D, inflow=inflow, dirichlet=dirichlet, **values)
    return {**terms, "diffusion": D, "inflow": inflow}, pipe


def windows(draw):
    """Dispersion in a pipe, with a window in the source, in b or in x0."""
    window, c, end = Feature(draw, ["box"]), draw.real(0.5, 2), draw.log(0.2, 8)
    key = draw.choice(["source", "source", "b", "b", "x0"])
    amount = draw.real(-3, 1.5) if key == "b" else draw.log(0.1, 3)
    level = draw.real(0.5, 2) if key == "b" or draw.chance(0.3) else 0
    dirichlet = draw.chance(0.25)
    outside = {"b": -draw.log(0.1, 3) * draw.chance(0.6), "source": 0, "x0": level}
    terms, pipe = layered(window, c, c * draw.log(0.05, 1), outside, {key: float(f"{amount / window.area:.5g}")},
                          level if dirichlet or draw.chance(0.5) else 0, dirichlet=dirichlet)
    end = min(end, 5 / pipe.growth) if pipe.growth > 0 else end
    return Problem({"x": {"c": c, **terms}}, end, lambda t, z: [pipe(t, z)], continuous=key != "x0",
                   accuracy=pipe.accuracy(end), rate=-pipe.growth, flags=("dirichlet",) * dirichlet)


def strata(draw):
    """A signal passes a layer of another speed, and a narrow absorber, a heater, or a zone that turns u into v."""
    layer, zone = Feature(draw, ["box"], (0.01, 0.5)), Feature(draw)
    c, ratio = draw.real(0.5, 2), draw.log(0.3, 3) if draw.chance(0.7) else 1
    speed = f"({c}+{c * (ratio - 1)}*{layer.at('z')})" if ratio != 1 else c
    delay = f"(z+{(1 / ratio - 1) * layer.area}*{layer.share('z')})/{c}"
    end, square = draw.real(0.5, 3) / c, draw.chance(0.15)
    wave = f"sin({draw.log(1, 15) * c}*(t-{delay})+{draw.real(0, 6)})"
    signal = f"(1+0.5*({wave}>0))" if square else f"(1+0.5*{wave})"
    amount = draw.sign() * draw.real(0.3, 2)
    rate, passed = f"{speed}*{zone.density(amount, 'z')}", f"{amount}*{zone.share('z')}"
    kind = draw.choice(["absorber", "heater", "turn", "turn", "turn"])
    if kind == "absorber":
        terms, exact = {"x": {"b": rate}}, [f"{signal}*exp({passed})"]
    elif kind == "heater":
        terms, exact = {"x": {"source": rate}}, [f"{signal}+{passed}"]
    else:
        terms = {"u": {"source": f"-{rate}*v"}, "v": {"source": f"{rate}*u"}}
        exact = [f"{signal}*cos({passed})", f"{signal}*sin({passed})"]
    conservative = kind != "heater" and ratio != 1 and draw.chance(0.2)  # the flux is then what is carried
    exact = [f"{x}/{speed}" if conservative else x for x in exact]
    for own, x in zip(terms.values(), exact):
        own.update(c=speed, x0=put(x, t=0), inflow=put(x, z=0))
    return Problem(terms, end, closed_form(*exact), continuous=not (square or conservative),
                   flags=("conservative",) * conservative)


def pulses(draw):
    """Fourier modes diffuse on a ring, while b, the source or the speed has a pulse or a swing in time."""
    end, c, D = draw.log(0.5, 5), draw.real(-1, 1), draw.log(1e-4, 0.3)
    key = draw.choice(["b", "source", "c"])
    if draw.chance(0.3):
        omega, amount = draw.log(1, 20) / end, draw.sign() * draw.log(0.5, 30 if key == "b" else 2)
        term, total = f"{amount * omega}*cos({omega}*t)", f"{amount}*sin({omega}*t)"
    else:
        pulse, amount = Feature(draw, widths=(1e-5, 0.3), span=end), draw.sign() * draw.real(0.2, 2)
        term, total = pulse.density(amount, "t"), f"{amount}*{pulse.share('t')}"
    place = f"z-{c}*t-{total}" if key == "c" else f"z-{c}*t"
    modes = [(draw.real(0.1, 1), k, draw.real(0, 6)) for k in draw.sample(range(1, 5), draw.randint(1, 2))]
    exact = "1" + "".join(f"+{a}*exp(-{D * (TURN * k) ** 2}*t)*cos({2 * k}*pi*({place})+{phase})"
                          for a, k, phase in modes)
    x0 = "1" + "".join(f"+{a}*cos({2 * k}*pi*z+{phase})" for a, k, phase in modes)
    exact = {"b": f"exp({total})*({exact})", "source": f"{exact}+{total}", "c": exact}[key]
    terms = {"c": c, "diffusion": D, "x0": x0, key: f"{c}+{term}" if key == "c" else term}
    # A time has a rounding error of 1e-16, and the narrowest pulse does its work in 1e-6.
    return Problem({"x": terms}, end, closed_form(exact), accuracy=1e-10, flags=("periodic",))


def reacting(orbit, c, activity):
    return {name: {"c": c, "source": f"{activity}*({rate})", "x0": start, **({"inflow": start} if c else {})}
            for (name, rate), start in zip(orbit.rates.items(), orbit.start)}


def kinetics(draw):
    """A reaction in place. Its pace depends on z, so each point is at another time of one orbit."""
    orbit, kind = mechanism(draw), draw.choice(["even", "even", "graded", "graded", "graded", "layer"])
    pace = {"even": "1", "graded": f"(1-{draw.log(0.01, 0.4)}*z)",
            "layer": f"(1-0.3*{Feature(draw, ['box']).at('z')})"}[kind]
    progress = closed_form(f"{orbit.end}*{pace}*t")
    return Problem(reacting(orbit, 0, f"{orbit.end}*{pace}"), 1, lambda t, z: orbit(*progress(t, z)),
                   continuous=kind != "layer", accuracy=orbit.accuracy)


def reactor(draw):
    """A reaction in plug flow. A parcel's time on the orbit is the activity that it has passed."""
    orbit, c, power = mechanism(draw), draw.real(0.5, 2), draw.choice([0, 2, 3, 4])
    activity = f"{c * orbit.end * (power + 1)}" + (f"*z^{power}" if power else "")
    progress = closed_form(f"{orbit.end}*(z^{power + 1}-max(z-{c}*t,0)^{power + 1})")
    return Problem(reacting(orbit, c, activity), draw.real(0.7, 3) / c, lambda t, z: orbit(*progress(t, z)),
                   accuracy=orbit.accuracy, moving_kink=not power)


def manufactured(draw):
    """Two humps travel round a ring, each at another speed than its field, and exchange at a stiff, nonlinear rate."""
    k, end, law = draw.log(0.1, 1e5), draw.log(0.3, 3), draw.choice(["u^3", "exp(u)", "u/(1+u)", "u*abs(u)"])
    exact, terms = {}, {}
    for name in "uv":
        c, pace, sharp = draw.real(-2, 2), draw.real(-1, 1), draw.log(0.3, 30)
        D = draw.log(1e-4, 0.1) * draw.chance(0.6)
        angle = f"(2*pi*(z-{pace}*t)+{draw.real(0, 6)})"
        hump = f"exp({sharp}*(cos{angle}-1))"
        exact[name] = f"{draw.real(0.3, 1)}+{hump}"
        bend = f"-{D * TURN ** 2 * sharp}*({sharp}*sin{angle}^2-cos{angle})" if D else ""
        terms[name] = {"c": c, "diffusion": D, "x0": put(exact[name], t=0),
                       "source": f"{hump}*({(pace - c) * TURN * sharp}*sin{angle}{bend})"}
    gap = f"{law}-v"
    for name, sign in zip("uv", "-+"):
        terms[name]["source"] += f"{sign}{k}*({gap}-({put(gap, **exact)}))"
    return Problem(terms, end, closed_form(*exact.values()), accuracy=ROUNDING + 1e-15 * k * end, flags=("periodic",))


def pipes(draw):
    """Pipes in series or in a loop, each fed by out() of the one before. Some run against z."""
    loop = draw.chance(0.5)
    names = "uvw"[:draw.randint(1 if loop else 2, 3)]
    speed = [draw.log(0.4, 2.5) for _ in names]
    forward = [draw.chance(0.6) for _ in names]
    b = [draw.real(-0.5, 0.2) * draw.chance(0.5) for _ in names]
    gain = [draw.sign() * draw.real(0.6, 1.15) for _ in names]
    lap = sum(1 / c for c in speed)
    shape = Feature(draw, ["box", "hat", "bell", "bell", "bell"], (0.25, 0.9))
    kind, smooth = (shape.kind, None) if draw.chance(0.5) else ("sine", draw.choice([4, 6, 8]))
    signal = f"sin(pi*min(z,1))^{smooth}" if smooth else shape.at("z")
    x0, feed = (signal, "0") if loop else ("0", put(signal, z="t"))
    end = lap * draw.log(1.2, 15) if loop else lap + draw.real(0.3, 1)
    first = closed_form(x0, feed)

    def value(i, t, travelled):
        """Follows each point back, from pipe to pipe, to the start or the feed."""
        t, travelled = np.broadcast_arrays(t, travelled)
        total, factor = np.zeros(t.shape), np.ones(t.shape)
        while factor.any():
            inside = speed[i] * t <= travelled
            if i == 0:
                origin = travelled - speed[i] * t
                total += inside * factor * np.exp(b[i] * t) * first(0, origin if forward[i] else 1 - origin)[0]
            t, factor = t - travelled / speed[i], ~inside * factor * np.exp(b[i] * travelled / speed[i])
            if i == 0 and not loop:
                return total + factor * first(t, 0)[1]
            i, travelled, factor = (i - 1) % len(names), 1, factor * gain[i]
        return total

    fields = {name: {"c": speed[i] if forward[i] else -speed[i], "b": b[i], "x0": 0 if i else x0,
                     "inflow": f"{gain[i]}*out({names[i - 1]})" if i or loop else feed} for i, name in enumerate(names)}
    rate = -sum(math.log(abs(g)) + k / c for g, k, c in zip(gain, b, speed)) / lap
    return Problem(fields, end, lambda t, z: [value(i, t, z if ahead else 1 - z) for i, ahead in enumerate(forward)],
                   continuous=kind != "box", moving_kink=kind == "hat", rate=rate if loop else None)


def renewal(draw):
    """Lotka's population by age, whose births are an integral() over a window: its leading mode, and a forced wave."""
    fertile, c = Feature(draw, widths=(2e-3, 0.6)), draw.real(0.5, 2)
    growth, death, end = draw.real(-1, 0.7), draw.real(0, 2), draw.log(1, 8)

    def births(s):
        """The integral of the window times the mode exp(-(s + death) z/c)."""
        k = (s + death) / c
        q = k * (fertile.area / 2 if fertile.kind == "box" else fertile.radius)
        form = {"box": cmath.sinh(q) / q, "hat": (cmath.sinh(q / 2) / (q / 2)) ** 2, "bell": cmath.exp(q * q / 4)}
        return fertile.area * cmath.exp(-k * fertile.middle) * form[fertile.kind]

    fertility = 1 / births(growth).real
    inflow, exact = f"integral({fertility}*{fertile.at('z')}*x)", f"exp({growth}*t-{(growth + death) / c}*z)"
    if draw.chance(0.5):
        omega = draw.log(2, 25)
        lack, phase = cmath.polar(1 - fertility * births(growth + 1j * omega))
        inflow += f"+{lack / 2}*exp({growth}*t)*sin({omega}*t+{phase})"
        exact += f"*(1+0.5*sin({omega}*(t-z/{c})))"
    # Rounding in the birth rate acts once in each generation, and the youngest parents are aged 0.02.
    return Problem({"x": {"c": c, "b": -death, "x0": put(exact, t=0), "inflow": inflow}}, end, closed_form(exact),
                   accuracy=1e-11, rate=-growth)


def exchange(draw):
    """Linear systems on a ring: a stiff exchange, any coupling, or waves that ring for up to 200 laps."""
    kind, names = draw.choice(["stiff", "general", "long", "long"]), "uvw"[:draw.randint(2, 3)]
    size, end = len(names), draw.log(20, 200) if kind == "long" else draw.log(0.3, 5)
    c = np.array([draw.real(-1, 1) * (i == 0 or draw.chance(0.8)) for i in range(size)])
    D = np.array([draw.log(1e-4, 0.05) / max(end, 1) * draw.chance(0.5) for _ in names])
    A = np.array([[draw.real(-2, 2) for _ in names] for _ in names])
    if kind == "stiff":
        A = (0.1 + np.abs(A)) * draw.log(1e2, 1e6)
        A -= np.diag(A.sum(axis=0))
    elif kind == "long":
        A = A - A.T
    else:
        A -= np.eye(size) * np.linalg.eigvals(A).real.max()
    A -= np.diag([draw.real(-0.5, 3) / end for _ in names])
    modes = {k: np.array([cmath.rect(draw.real(0.2, 1), draw.real(0, 6)) for _ in names])
             for k in [0, *draw.sample(range(1, 3 if kind == "long" else 7), 2)]}

    def symbol(k):
        return A - np.diag(1j * TURN * k * c + (TURN * k) ** 2 * D)

    # The matrix exponential, by eigenvectors: expm() of scipy 1.10 overflows on a stiff 2 x 2 matrix.
    spectra = {k: np.linalg.eig(symbol(k)) for k in modes}
    condition = max(np.linalg.cond(vectors) for _, vectors in spectra.values())

    def solution(t, z):
        return sum(((vectors * np.linalg.solve(vectors, modes[k]) @ np.exp(np.outer(values, t)))[..., None]
                    * np.exp(1j * TURN * k * z)).real for k, (values, vectors) in spectra.items())

    fields = {name: {"c": c[i], "diffusion": D[i], "source": "+".join(f"{a}*{x}" for a, x in zip(A[i], names)),
                     "x0": "+".join(f"{abs(a[i]):.5g}*cos({2 * k}*pi*z+{cmath.phase(a[i]) % TURN:.5g})"
                                    for k, a in modes.items())} for i, name in enumerate(names)}
    # The slowest mode may be any. One that is left out here could only make the true rate lower.
    growth = np.linalg.eigvals([symbol(k) for k in [*range(40), 100, 1000]]).real.max()
    accuracy = ROUNDING + 1e-15 * condition * end * np.abs(symbol(max(modes))).max()
    return Problem(fields, end, solution, accuracy=accuracy, rate=-growth, flags=("periodic",))


def box_of_modes(draw, directions):
    """A plane wave drifts and diffuses."""
    axes, D, b = range(1, directions + 1), draw.log(1e-4, 0.02), draw.real(-1, 0.5)
    c, k = {d: draw.real(-1, 1) for d in axes}, {d: draw.choice([-1, 1, 1, 4 - directions]) for d in axes}
    angle = "+".join(f"{k[d]}*(z{d}-{c[d]}*t)" for d in axes)
    exact = f"exp({b}*t)*(0.5+exp(-{D * sum((TURN * m) ** 2 for m in k.values())}*t)*sin(2*pi*({angle})))"
    terms = {**{f"c{d}": c[d] for d in axes}, "b": b, "diffusion": D, "x0": put(exact, t=0)}
    return Problem({"x": terms}, draw.real(0.2, 1), closed_form(exact, directions=directions), rate=-b,
                   flags=("periodic",), directions=directions)


def box_with_shear(draw):
    """A shear flow draws out a wave, while u turns into v."""
    speed = f"({draw.real(-1, 1)}+{draw.real(0.1, 0.5)}*sin(2*pi*z2))"
    omega, b = draw.real(1, 6), draw.real(-1, 0.5)
    exact = [f"exp({b}*t)*{f}(2*pi*(z1-{speed}*t)+{omega}*t)" for f in ("cos", "sin")]
    fields = {name: {"c1": speed, "c2": 0, "b": b, "source": source, "x0": put(x, t=0)}
              for name, source, x in zip("uv", [f"-{omega}*v", f"{omega}*u"], exact)}
    return Problem(fields, draw.real(0.2, 1), closed_form(*exact, directions=2), rate=-b, flags=("periodic",),
                   directions=2)


def box_with_stripe(draw):
    """An open flow crosses a stripe that turns u into v. The stripe follows the grid, or is slanted."""
    stripe, c1, c2 = Feature(draw, widths=(0.01, 0.6)), draw.real(0.5, 1), draw.real(0.1, 1)
    slant, amount = draw.real(0.1, 0.4) * draw.chance(0.3), draw.real(0.3, 2)
    across = f"({1 - slant}*z1+{slant}*z2)" if slant else "z1"
    rate = stripe.density(amount * ((1 - slant) * c1 + slant * c2), across)
    exact = [f"(1+0.5*sin(3*(z1-{c1}*t)-4*(z2-{c2}*t)))*{f}({amount}*{stripe.share(across)})" for f in ("cos", "sin")]
    fields = {name: {"c1": c1, "c2": c2, "source": source, "x0": put(x, t=0), "inflow": x}
              for name, source, x in zip("uv", [f"-{rate}*v", f"{rate}*u"], exact)}
    # No grid can follow a slanted kink, any more than one that moves.
    return Problem(fields, draw.real(0.2, 1), closed_form(*exact, directions=2), directions=2, moving_kink=slant > 0)


def box_with_walls(draw):
    """Dispersion between two closed walls, through a window in b."""
    window, c, D, end = Feature(draw, ["box"]), draw.real(0.3, 0.6), draw.real(0.03, 0.06), draw.real(0.1, 0.5)
    terms, pipe = layered(window, c, D, {"b": -1, "source": 0, "x0": 1},
                          {"b": float(f"{draw.real(-1, 0.8) / window.area:.5g}")}, 0, "z1")
    terms.update(c1=c, c2=0, x0="1+0.5*cos(pi*z2)")
    return Problem({"x": terms}, end,
                   lambda t, z1, z2: [pipe(t, z1) * (1 + 0.5 * np.cos(np.pi * z2) * np.exp(-D * np.pi ** 2 * t))],
                   accuracy=pipe.accuracy(end), rate=-pipe.growth, directions=2)


def boxes(draw):
    """Rectangles, and one cube in seven."""
    kind = draw.choice([2, 3, box_with_shear, box_with_shear, box_with_stripe, box_with_stripe, box_with_walls])
    return kind(draw) if callable(kind) else box_of_modes(draw, kind)


class Family(NamedTuple):
    problem: Callable
    group: str = "first"  # the constants were set on these; each other group was written later, and is scored apart


FAMILIES = {family.problem.__name__: family for family in [
    Family(windows),
    Family(strata),
    Family(pulses),
    Family(kinetics),
    Family(reactor),
    Family(manufactured),
    Family(pipes),
    Family(renewal),
    Family(exchange),
    Family(boxes),
    Family(exchanger, "held-out"),
    Family(column, "held-out"),
    Family(fronts, "held-out"),
    Family(tides, "held-out"),
    Family(stirred, "held-out"),
    *(Family(problem, "plants") for problem in [tanks, control, recycle, delays, network, gauges]),
    *(Family(problem, "nonlinear") for problem in [shocks, isotherms, walls, pellets]),
]}
GROUPS = list(dict.fromkeys(family.group for family in FAMILIES.values()))
