"""Families that were written after the design of the error was frozen. docs/error.md keeps their first score."""
import cmath
import math

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import ncx2

from problems import Feature, Problem, closed_form, put


def exchanger(draw):
    """Counter-current streams, with a recycle, settle by their slowest mode to a steady or a swinging state."""
    a, c, transfer, ratio = draw.real(0.5, 2), draw.real(0.5, 2), draw.log(1.2, 200), draw.real(1.02, 1.4)
    ratio, recycle = ratio ** draw.sign(), draw.real(0.1, 0.7) * draw.chance(0.6)
    k, m = a * transfer / ratio, c * transfer * ratio

    def response(s, hot, cold):
        """The formulas of u and v for feeds of hot and cold times exp(st), with s imaginary."""
        powers, vectors = np.linalg.eig([[-(s + k) / a, k / a], [-m / c, (s + m) / c]])
        anchors = (powers.real > 0).astype(int)
        left, right = (vectors * np.exp(powers * (z - anchors)) for z in (0, 1))
        weights = vectors * np.linalg.solve([left[0] - recycle * left[1], right[1]], [hot, cold])
        return ["+".join(f"{abs(w)}*exp({p.real}*(z-{z}))*cos({s.imag}*t+{p.imag}*(z-{z})+{cmath.phase(w)})"
                         for w, p, z in zip(row, powers, anchors)) for row in weights]

    # The mode that is positive everywhere is the slowest.
    closed = brentq(lambda x: x + transfer * math.sin(x) - math.pi, 0, math.acos(-1 / transfer), xtol=1e-17)
    angle = brentq(lambda x: math.sin(x + transfer * math.sin(x)) - recycle * ratio * math.sin(transfer * math.sin(x)),
                   1e-9, 1.001 * closed, xtol=1e-17)
    rate, wave = (k / a + m / c - 2 * transfer * math.cos(angle)) / (1 / a + 1 / c), transfer * math.sin(angle)
    slope, cold = ((m - rate) / c - (k - rate) / a) / 2, draw.real(0, 0.5)
    mode = f"{draw.real(-1, 1)}*exp({slope}*(z-{int(slope > 0)})-{rate}*t)"
    parts = [response(0, 1, cold), [f"{mode}*sin({wave}*(1-z)+{angle})", f"{ratio}*{mode}*sin({wave}*(1-z))"]]
    feed = "1" + f"+{recycle}*out(v)" * bool(recycle)
    if draw.chance(0.5):
        omega = draw.log(0.5, 15)
        parts, feed = [*parts, response(1j * omega, 0.4, 0)], f"{feed}+0.4*cos({omega}*t)"
    u, v = ("+".join(x) for x in zip(*parts))
    fields = {"u": {"c": a, "source": f"{k}*(v-u)", "x0": put(u, t=0), "inflow": feed},
              "v": {"c": -c, "source": f"{m}*(u-v)", "x0": put(v, t=0), "inflow": cold}}
    return Problem(fields, draw.log(0.5, 40), closed_form(u, v), accuracy=1e-11, rate=rate)


def column(draw):
    """Chromatography: a timed injection u is held back by a stationary phase v. The solution is Anzelius's."""
    c, plates, retention = draw.real(0.5, 2), draw.log(1, 500), draw.log(0.3, 10)
    on, off, end = plates * c, plates * c / retention, draw.real(0.4, 2) * (1 + retention) / c
    shot = Feature(draw, ["box", "hat", "hat"], (0.01, 0.9), span=0.4 * end)

    def response(j, t, z):
        """Of phase j to a step or a ramp: the solute sticks a Poisson number of times, each for an exponential time."""
        y, x = np.broadcast_arrays(off * np.maximum(t - z / c, 0), plates * z)

        def freed(n):
            return (y > 0) * (ncx2.cdf(2 * y, 2 * n, 2 * x) if n else ncx2.sf(2 * x, 2, 2 * y))

        return freed(j) if shot.kind == "box" else (y * freed(j) - j * freed(j + 1) - x * freed(j + 2)) / off

    edges = ({shot.start: 1, shot.stop: -1} if shot.kind == "box" else
             {shot.middle + i * shot.radius: (3 * abs(i) - 2) / shot.radius for i in (-1, 0, 1)})

    def solution(t, z):
        return [retention ** j * sum(size * response(j, t - time, z) for time, size in edges.items()) for j in (0, 1)]

    uptake = f"({on}*u-{off}*v)"
    fields = {"u": {"c": c, "source": f"-{uptake}", "inflow": shot.at("t")}, "v": {"c": 0, "source": uptake}}
    # The ramps cancel to a part in 1000, and a frame may see only a hundredth of the injection's height.
    return Problem(fields, end, solution, continuous=shot.kind != "box", accuracy=1e-9, rate=off,
                   moving_kink=shot.kind == "hat" and plates < 20)  # it fades as exp(-plates z)


def fronts(draw):
    """A front of Fisher or of Nagumo in a flow, or of autocatalysis with its fuel. It stays clear of the outlet."""
    kind, width, end = draw.choice(["fisher", "nagumo", "quadratic", "cubic"]), draw.log(0.004, 0.02), draw.log(0.5, 3)
    power = 2 if kind in ("fisher", "quadratic") else 1
    threshold = draw.real(0.05, 0.6) if kind == "nagumo" else 0
    room = 1 - 30 * width / power
    start, travel = draw.real(0.1, 0.3) * room, draw.real(0.3, 0.7) * room
    own = min(draw.real(0.1, 0.9) * travel, 12 * width) / end  # the part of the speed that the flow does not give
    D = own * width / (5 if power == 2 else 1)
    k, c = (6 if power == 2 else 2) * D / width ** 2, travel / end - own
    speed = c + own * (1 - 2 * threshold)
    burnt = f"(1/(1+exp((z-{start}-{speed}*t)/{width})))"
    exact, dirichlet = f"{burnt}^{power}", draw.chance(0.4)
    inflow = put(exact if dirichlet else f"{exact}*(1+{power * D / (c * width)}*(1-{burnt}))", z=0)
    terms = {"c": c, "diffusion": D, "x0": put(exact, t=0), "inflow": inflow}
    if kind in ("fisher", "nagumo"):
        fields = {"x": {**terms, "b": f"{k}*(1-x)" + f"*(x-{threshold})" * (kind == "nagumo")}}
        solution = closed_form(exact)
    else:
        rate = f"{k}*u^{3 - power}*v"
        fields = {"u": {**terms, "source": rate},
                  "v": {**terms, "source": f"-{rate}", "x0": f"1-{terms['x0']}", "inflow": f"1-{inflow}"}}
        solution = closed_form(exact, f"1-{exact}")
    return Problem(fields, end, solution, accuracy=1e-11, flags=("dirichlet",) * dirichlet)


def tides(draw):
    """Bateman's decay chain in a channel that may narrow, whose flow swings, is switched back, or has a surge."""
    end, mean, kind = draw.log(0.5, 20), draw.real(-0.5, 0.5), draw.choice(["tide", "tide", "switch", "surge"])
    if kind == "tide":
        omega, reach = draw.log(3, 60) / end, draw.real(0.1, 0.6)
        flow, shift = f"{reach * omega}*cos({omega}*t)", f"{reach}*sin({omega}*t)"
    else:
        event = Feature(draw, ["box"], (0.1, 0.6), end) if kind == "switch" else Feature(draw, span=end)
        reach = -math.copysign(draw.real(0.2, 1), mean)
        flow, shift = event.density(reach, "t"), f"{reach}*{event.share('t')}"
    taper = draw.log(0.3, 5) if draw.chance(0.6) else 0
    label = f"({f'log(1+{taper}*z)/{math.log(1 + taper)}' if taper else 'z'}-{mean / end}*t-{shift})"
    narrowing = f"(1+{taper}*z)"
    speed = f"({mean / end}+{flow})" + (f"*{narrowing}*{math.log(1 + taper) / taper}" if taper else "")
    slug = Feature(draw, ["box", "hat", "bell", "bell", "bell", "bell"], (0.15, 0.9)) if draw.chance(0.6) else None
    profile = f"(0.1+{slug.at(label)})" if slug else f"(1+0.5*sin({draw.log(2, 20)}*{label}))"
    profile += f"/{narrowing}" * bool(taper)
    slow = draw.log(0.3, 5) / end
    first, second = draw.sample([slow, slow * draw.log(1.5, 1e5)], 2)
    parent, daughter = f"exp(-{first}*t)", f"{first / (second - first)}*(exp(-{first}*t)-exp(-{second}*t))"
    exact = [f"{profile}*({share})" for share in (parent, daughter, f"1-{parent}-{daughter}")]
    sources = [f"-{first}*u", f"{first}*u-{second}*v", f"{second}*v"]
    fields = {name: {"c": speed, "source": source, "x0": put(x, t=0) if name == "u" else 0, "inflow": x}
              for name, source, x in zip("uvw", sources, exact)}
    return Problem(fields, end, closed_form(*exact), continuous=not slug or slug.kind != "box", accuracy=1e-11,
                   moving_kink=bool(slug) and slug.kind == "hat", flags=("conservative",) * bool(taper))


def vortex(draw):
    """A vortex winds up a front, as in Doswell's test. It may be stirred to and fro."""
    end, turn, core = draw.log(0.3, 3), draw.sign() * draw.real(0.5, 4), draw.real(0.2, 0.5)
    omega = draw.real(2, 7) / end
    pace, angle = (f"{omega / 2}*cos({omega}*t)", f"0.5*sin({omega}*t)") if draw.chance(0.5) else (1 / end, f"t/{end}")
    x, y = (f"(z{d}-{draw.real(0.4, 0.6)})" for d in (1, 2))
    spin = f"{turn}/(1+({x}^2+{y}^2)/{core ** 2})"
    exact = f"1+tanh(({y}*cos({spin}*{angle})-{x}*sin({spin}*{angle}))/{draw.log(0.05, 0.5)})"
    terms = {"c1": f"-{y}*{spin}*{pace}", "c2": f"{x}*{spin}*{pace}", "x0": put(exact, t=0), "inflow": exact}
    return Problem({"x": terms}, end, closed_form(exact, directions=2), directions=2)


def stirred(draw):
    """A spot diffuses and decays in a rotation with a strain, 7 deviations clear of the sides. Or the vortex."""
    if draw.chance(0.4):
        return vortex(draw)
    end, b = draw.log(0.3, 3), -draw.real(0, 1)
    turn, strain = draw.real(-4, 4) * draw.chance(0.7) / end, draw.real(-0.5, 0.5) / end
    flow, D, start = np.array([[strain, -turn], [turn, -strain]]), draw.log(0.003, 0.5) / end, draw.real(0, 2)

    def moments(t):
        """The centre and the covariance, by Van Loan's block exponential, in units of the first deviation."""
        block = expm(t * np.block([[flow, 2 * D * np.eye(2)], [np.zeros((2, 2)), -flow.T]]))
        return start * block[:2, 0], (block[:2, :2] + block[:2, 2:]) @ block[:2, :2].T

    size = 0.5 / max((abs(mid) + 7 * np.sqrt(np.diag(S))).max() for mid, S in map(moments, np.linspace(0, end, 20)))

    def spot(t, z1, z2):
        middle, S = moments(t)
        x, y, det = (z1 - 0.5) / size - middle[0], (z2 - 0.5) / size - middle[1], np.linalg.det(S)
        return np.exp(b * t - (S[1, 1] * x * x - 2 * S[0, 1] * x * y + S[0, 0] * y * y) / (2 * det)) / np.sqrt(det)

    terms = {"c1": f"{strain}*(z1-0.5)-{turn}*(z2-0.5)", "c2": f"{turn}*(z1-0.5)-{strain}*(z2-0.5)", "b": b,
             "diffusion": D * size ** 2, "x0": f"exp(-((z1-{0.5 + start * size})^2+(z2-0.5)^2)/{2 * size ** 2})"}
    return Problem({"x": terms}, end, lambda t, z1, z2: [np.concatenate([spot(s, z1, z2) for s in t.ravel()])],
                   accuracy=1e-9, directions=2)
