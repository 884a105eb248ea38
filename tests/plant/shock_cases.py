"""The cases of test_shocks.py, in one process: shock_cases.py NAME ..."""
import os
import re
import sys
import warnings

import lyapts
import numpy as np
from numpy import pi, sin

from riemann import dam_break, osher
from shock_models import LAX, SOD, dam_error, gas, l1, random_riemann, step, tube_error, water

LONG = bool(os.environ.get("LYAPTS_LONG"))
BUCKLEY = "x^2/(x^2 + (1 - x)^2/2)"
warnings.filterwarnings("ignore", ".*error.*", lyapts.RunWarning)


def run(**options):
    return lyapts.load(**{"order": 4, "check": 0, "frames": 1, **options}).run()


def buckley(x):
    return x * x / (x * x + (1 - x) ** 2 / 2)


def observed_order(errors):
    return np.log2(errors[0] / errors[1])


def dissipated(r):
    return float(re.search(r"dissipated (\S+?),?\s", r.summary)[1])


def burgers_keeps_its_order():
    def error(order, elements):
        r = run(flux="x^2/2", x0="0.7 + 0.5*sin(2*pi*z)", periodic=1, order=order, n=order * elements,
                ts_max_time=0.1, cfl=0.1 if order > 4 else None)
        exact = r["x"][-1]
        for _ in range(60):
            exact = 0.7 + 0.5 * sin(2 * pi * (r.z - 0.1 * exact))
        assert order < 3 or dissipated(r) == 0
        return abs(r["x"][-1] - exact) @ r["dz"]

    for order, elements in [(1, 200), (2, 80), (3, 40), (4, 32), (5, 24), (6, 20), (8, 16)]:
        assert observed_order([error(order, elements), error(order, 2 * elements)]) > order - 0.3, order


def every_term_keeps_its_order():
    """The solution is u = 2 + sin(3 z1 + 2 z2 - 2 t)."""
    shared = dict(storage="x + x^3/10", b=-1, x0="u", ts_max_time=0.2, left_value="u", right_value="u")
    line = dict(define=dict(S="sin(3*z - 2*t)", C="cos(3*z - 2*t)", u="2 + S"), area="1 + z", c=0.3,
                flux="(1 + z + t)*x^2/2", diffusion="0.002*(1 + x)",
                source="u - 2*C*(1 + 0.3*u^2) + 0.9*C + (1 + z + t)*(3*u*C + u^2/(2 + 2*z)) + u^2/2"
                       " - 0.002*(9*C^2 + (1 + u)*(3*C/(1 + z) - 9*S))")
    box = dict(define=dict(S="sin(3*z1 + 2*z2 - 2*t)", C="cos(3*z1 + 2*z2 - 2*t)", u="2 + S"), c1=0.3,
               flux1="(1 + z2)*x^2/2", flux2="x^3/9", diffusion="0.002*(1 + x)", top_value="u",
               bottom_flux="u^3/9 - 0.004*(1 + u)*C",
               source="u - 2*C*(1 + 0.3*u^2) + 0.9*C + 3*(1 + z2)*u*C + 2*u^2*C/3 - 0.026*(C^2 - (1 + u)*S)")
    errors = [[], []]
    for n in 24, 48:
        r = run(**shared, **line, n=2 * n)
        errors[0].append(abs(r["x"][-1] - 2 - sin(3 * r.z - 0.4)).max())
        r = run(**shared, **box, n=(n, n))
        errors[1].append(abs(r["x"][-1] - 2 - sin(3 * r.z[0] + 2 * r.z[1][:, None] - 0.4)).max())
    assert min(map(observed_order, errors)) > 3.6, errors


def errors_of_the_design():
    for n, dam, cubic in (200, 5.1e-3, 5.1e-3), (400, 2.7e-3, 2.2e-3), (800, 1.3e-3, 1.2e-3):
        assert dam_error(run(**water(step(2, 0.5)), n=n, ts_max_time=0.2), 2, 0.5) < dam
        r = run(flux="x^3", x0=step(1, -1, 0.25), n=n, ts_max_time=0.18)
        assert abs(r["x"][-1] - osher(lambda x: x**3, 1, -1, (r.z - 0.25) / 0.18)) @ r["dz"] / 2 < cubic
        r = run(flux=BUCKLEY, x0=0, inflow=1, n=n, ts_max_time=0.5)
        assert abs(r["x"][-1] - osher(buckley, 1, 0, r.z / 0.5)) @ r["dz"] < 2 / n


def random_fluxes_meet_osher():
    """A wrong weak solution keeps its error as the grid is refined. The first 200 seeds were used for tuning."""
    for seed in range(200, 400 if LONG else 212):
        options, exact, left, right = random_riemann(seed)
        jump, errors = abs(left - right), []
        for n in 200, 800:
            r = run(**options, n=n, frames=8)
            assert abs(r["x"] - (left + right) / 2).max() < (0.5 + 0.005) * jump, (seed, n)
            late = [abs(x - exact((r.z - 0.5) / t)) @ r["dz"] for t, x in zip(r.t[3:], r["x"][3:])]
            errors.append(np.mean(late) / jump)  # one frame's depends on where the shock is among the nodes
        assert errors[1] < 3 / 800 and errors[1] < errors[0] / 2, (seed, errors)


def tubes():
    """With the contact, the error falls a little more slowly than 1/n."""
    blast, vacuum = ((1, 0, 1000), (1, 0, 0.01), 0.012), ((1, -2, 0.4), (1, 2, 0.4), 0.15)
    for case, most in (SOD, 2e-3), (LAX, 8e-3), (blast, 8e-2), (vacuum, 4e-3):
        coarse, fine = (tube_error(run(**gas(*case), n=n), *case[:2]) for n in (200, 800))
        assert fine < most and fine < coarse / 2.5, (case, coarse, fine)


def dry_bed():
    for order in 2, 4, 7:
        for depth, g in (1, 1), (1e-40, 1e20):
            c = np.sqrt(g * depth)
            r = run(**water(step(depth, 0), g=g), h_bounds="0,inf", order=order, n=448, ts_max_time=0.2 / c, frames=4)
            assert l1(r, "h", lambda s: dam_break(depth, 0, g, s)[0]) < 3e-3 * depth and r["h"].min() >= 0
            assert abs(r["h"] @ r["dz"] / depth - 0.5).max() < 1e-14 and r.attrs["steps"] < 400


def bowl():
    """Thacker's lake sloshes in a parabola, with a plane surface, and wets and dries its shores."""
    r = run(**water("max(0.5*(1 - (z - 1.5)^2), 0)"), q_source="-h*(z - 2)", h_bounds="0,inf", length=4, n=400,
            ts_max_time=2 * pi, frames=4)
    for t, h in zip(r.t, r["h"]):
        assert abs(h - np.maximum(0.5 * (1 - (r.z - 2 + 0.5 * np.cos(t)) ** 2), 0)) @ r["dz"] < 0.01
    assert np.ptp(r["h"] @ r["dz"]) < 1e-14


def rotating_wave():
    """Kurganov, Petrova and Popov's wave, against first-order monotone differences, which converge to the right one."""
    n, fine = (200, 600) if LONG else (80, 240)
    r = run(flux1="sin(x)", flux2="cos(x)", x0="pi/4 + 3.25*pi*((z1 - 2)^2 + (z2 - 2.5)^2 < 1)", length=(4, 4),
            n=(n, n), ts_max_time=1)
    z = (np.arange(fine) + 0.5) * 4 / fine
    x = pi / 4 + 3.25 * pi * (np.hypot(z - 2, z[:, None] - 2.5) < 1)
    for _ in range(fine // 4):
        for axis, f in (1, np.sin), (0, np.cos):
            flux = f(x)
            x = (np.roll(x + flux, 1, axis) + np.roll(x - flux, -1, axis)) / 2
    nearest = [(points * fine / 4).astype(int) for points in r.z]
    assert abs(r["x"][-1] - x[np.ix_(nearest[1], nearest[0])]) @ r["dz1"] @ r["dz2"] / 16 < 0.25
    assert abs(r["x"] - 1.875 * pi).max() < (0.5 + 0.005) * 3.25 * pi


def entropy_is_what_the_shock_takes():
    """Burgers' shock dissipates jump^3/12, and a bore the head that it loses."""
    for options in dict(x0=step(2, 0.5, 0.2)), dict(x0=0.5, inflow=2), dict(x0=step(0.75, -0.75)):
        r = run(flux="x^2/2", n=400, ts_max_time=0.5, **options)
        assert r.attrs["rule"] == "entropy" and abs(dissipated(r) / (0.5 * 1.5**3 / 12) - 1) < 0.02, r.summary
    h, q = (float(v) for v in dam_break(2, 0.5, 1, np.array(0.5)))
    loss = 0.5 * q / (h - 0.5) * (h - 0.5) ** 3 / (4 * h * 0.5)
    assert abs(dissipated(run(**water(step(2, 0.5)), n=3200, ts_max_time=0.2)) / (0.2 * loss) - 1) < 0.05
    r = run(**gas(*SOD), n=100)
    assert r.attrs["rule"] == "stable" and "no -entropy" in r.summary


def units_change_nothing():
    plain = run(**water(step(2, 0.5)), n=120, ts_max_time=0.2)
    for depth, length, time in (2.0**-100, 2.0**10, 2.0**-20), (2.0**60, 2.0**-30, 2.0**30):
        r = run(**water(step(2 * depth, 0.5 * depth, length / 2), g=(length / time) ** 2 / depth), n=120, length=length,
                ts_max_time=0.2 * time)
        assert abs(r["h"][-1] / depth - plain["h"][-1]).max() < 1e-6


def storages_and_algebraic_fields():
    """The same dam in its depth and velocity, and with its pressure as a field."""
    h0, common = step(2, 0.5), dict(n=400, ts_max_time=0.2)
    velocity = {"h": dict(flux="h*u", x0=h0), "u": dict(storage="h*u", flux="h*u^2 + h^2/2", x0=0)}
    pressure = {"h": dict(flux="q", x0=h0), "q": dict(flux="q^2/h + p", x0=0),
                "p": dict(storage=0, source="h^2/2 - p", x0=1)}
    for fields in velocity, pressure:
        r = run(fields=fields, **common)
        assert dam_error(r, 2, 0.5) < 2.7e-3 and np.ptp(r["h"] @ r["dz"]) < 1e-14
    r = run(flux="x", storage="x + 3*x/(1 + x)", x0=0, inflow=1, bounds="0,inf", n=400, ts_max_time=1)
    assert abs(r["x"][-1] - (r.z < 0.4)) @ r["dz"] < 1 / 400 and abs(r["mass"][-1, 0] - 1) < 1e-13


def layers_reflect_sound():
    """A pulse meets an impedance three times its own: half returns, and 3/2 goes on at a third of the speed."""
    r = run(fields={"p": dict(flux="u", x0="exp(-((z - 0.25)/0.04)^2)"),
                    "u": dict(storage="(1 + 8*(z > 0.5))*u", flux="p", x0="exp(-((z - 0.25)/0.04)^2)")},
            order=6, n=600, ts_max_time=0.5)
    exact = np.where(r.z < 0.5, 0.5, 1.5) * np.exp(-(np.where(r.z < 0.5, r.z - 0.25, 3 * r.z - 1.75) / 0.04) ** 2)
    assert abs(r["p"][-1] - exact).max() < 1e-4


def sides():
    """A pulse leaves by an open end. Walls keep the water, as mirrors or as fluxes. A side's flux enters whole."""
    r = run(**water("1 + 0.1*exp(-((z - 0.5)/0.05)^2)"), n=200, ts_max_time=1)
    assert abs(r["h"][-1] - 1).max() < 1e-3
    for walls in (dict(q_left_value="-q", q_right_value="-q"),
                  dict(h_left_flux=0, h_right_flux=0, q_left_flux="h^2/2", q_right_flux="-h^2/2")):
        r = run(**water(step(2, 0.5)), **walls, n=200, ts_max_time=3, frames=6)
        assert abs(r["h"] @ r["dz"] - 1.25).max() < 1e-14 and 0.3 < r["h"].min() and r["h"].max() < 2.2
    r = run(flux=BUCKLEY, x0=0, left_flux=1, bounds="0,1", n=400, ts_max_time=0.5)
    assert abs(r["x"][-1] - osher(buckley, 1, 0, r.z / 0.5)) @ r["dz"] < 2 / 400
    r = run(flux="x^2/2", x0=0, inflow="t", n=400, ts_max_time=1)
    assert abs(r["x"][-1] @ r["dz"] - 1 / 6) < 1e-3 and r["x"].max() < 1


def partly_given_sides():
    """A small wave in a canal returns from each end with the factor that linear theory gives."""
    fast, slow = 1 + np.sqrt(2 * 9.81), 1 - np.sqrt(2 * 9.81)
    for ends, factor in ((dict(q_right_value=2), -fast / slow), (dict(h_right_flux=-2), -fast / slow),
                         (dict(h_right_value=2), -1), (dict(q_right_value="2 + 3*(h - 2)"), (fast - 3) / (3 - slow))):
        pulse = "1e-5*exp(-((z - 500)/100)^2)"
        r = run(**water(f"2 + {pulse}", f"2 + {fast}*{pulse}", 9.81), **ends, length=1000, n=240, ts_max_time=200)
        exact = factor * np.exp(-((fast * (200 - (r.z - 1000) / slow) - 500) / 100) ** 2)
        assert abs((r["h"][-1] - 2) / 1e-5 - exact).max() < 1e-3, ends


def wrong_entropy_is_noticed():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run(flux="x^2/2", x0=step(1, 0), entropy="-x^2", n=100, ts_max_time=0.3)
    assert any("made entropy" in str(warning.message) for warning in said)


def lane_ends():
    """Two lanes become one, which passes its capacity of 1/4, and so holds the queue at 1 + sqrt(1/2)."""
    r = run(flux="x*(1 - x/(2 - (z > 0.5)))", x0=step(0.8, 0.2), n=200, ts_max_time=1)
    assert abs(r["x"][-1][(r.z > 0.35) & (r.z < 0.45)] - 1 - np.sqrt(0.5)).max() < 1e-2


def sphere():
    """r p of a spherical sound wave is a plane one."""
    r = run(fields={"p": dict(flux="u", x0="exp(-(z/0.1)^2)"), "u": dict(flux="p", source="2*p/z", x0=0)}, area="z^2",
            order=6, n=240, ts_max_time=0.4)
    exact = sum((r.z + t) * np.exp(-((r.z + t) / 0.1) ** 2) for t in (0.4, -0.4)) / (2 * r.z)
    assert abs(r["p"][-1] - exact).max() < 1e-5


def plane_shock_in_a_box():
    """Along each direction of a box it is that of the line."""
    line = run(flux="x^3", x0=step(1, -1), n=40, ts_max_time=0.1)["x"][-1]
    for d in range(3):
        fluxes = {f"flux{k + 1}": "x^3" if k == d else "0*x" for k in range(3)}
        r = run(**fluxes, x0=step(1, -1).replace("z", f"z{d + 1}"), n=np.roll([40, 8, 4], d), ts_max_time=0.1)
        assert abs(np.moveaxis(r["x"][-1], 2 - d, -1) - line).max() < 1e-3


for name in sys.argv[1:]:
    globals()[name]()
