"""Diffusion, areas, sides and storage, against closed forms."""
import numpy as np
import pytest
from balance_runs import advect, cases, largest_error
from harness import ROOT, run
from scipy.optimize import brentq

STILL = "-c 0 -b 0 -check 0 -frames 2"


def manufactured(dimensions):
    """Every term at once, with x = 2 + sin(phase) and an algebraic q = x^2. y is cos(t) if x is right."""
    z = ["z"] if dimensions == 1 else ["z1", "z2"]
    waves = [3, 2][:dimensions]
    phase = "+".join(f"{k}*{along}" for k, along in zip(waves, z)) + "-2*t"
    x, slope = f"(2+sin({phase}))", f"cos({phase})"
    widening = "2/(1+z)" if dimensions == 1 else "0"  # A'/A
    source = f"(1+0.4*{x})*(-2)*{slope}"
    options = {}
    for d, (k, along) in enumerate(zip(waves, z)):
        n = d + 1 if dimensions > 1 else ""
        c, D = f"(0.5-{d}+0.3*{along}*cos(t))", f"0.01*(1+{along}+{x}^2)"
        gradient = f"{k}*{slope}"
        source += (f"+{c}*{gradient}+0.2*{x}*{gradient}+({widening})*(0.1*{x}^2-{D}*{gradient})"
                   f"-0.01*(1+2*{x}*{gradient})*{gradient}+{D}*{k * k}*sin({phase})")
        low, high = [("left", "right"), ("bottom", "top")][d]
        options.update({f"u_c{n}": f"0.5-{d}+0.3*{along}*y", f"u_flux{n}": "0.1*u^2",
                        f"u_diffusion{n}": f"0.01*(1+{along}+q)", f"u_{low}_value": x,
                        f"u_{high}_flux": f"{D}*{gradient}-{c}*{x}-0.1*{x}^2+3*({x}-u)"})
    options.update(fields="u,q", u_x0=x, u_storage="u+0.2*q", u_source=f"{source}+{x}^2-u^2", q_storage=0,
                   q_source="u^2-q", q_x0=4, states="y", y_x0=1, ts_max_time=0.3)
    options.update({"area": "(1+z)^2", "q_c": 0, "y_rate": "-sin(t)+at(u,0)-2+sin(2*t)"} if dimensions == 1 else
                   {"y_rate": "-sin(t)", "q_c": 0})
    return " ".join(f"-{name} '{value}'" for name, value in options.items()), waves


@pytest.mark.parametrize("dimensions, order, elements",
                         cases([(1, 4, 8), (2, 3, 6)], [(1, 2, 32), (1, 6, 5), (2, 4, 5)]))
def test_full_order_with_every_term(tmp_path, dimensions, order, elements):
    options, waves = manufactured(dimensions)
    errors = []
    for n in (order * elements, 2 * order * elements):
        r = advect(tmp_path, f"{options} -order {order} -n {','.join([str(n)] * dimensions)} -check 0 -frames 2 "
                   "-balance_step_tolerance 1e-10")
        errors.append(largest_error(r, lambda *v: 2 + np.sin(sum(k * z for k, z in zip(waves, v)) - 2 * v[-1]), "u"))
    assert np.log2(errors[0] / errors[1]) > order - 0.5, errors


def test_two_layers_pass_one_flux(tmp_path):
    r = advect(tmp_path, f"{STILL} -order 3 -n 30 -x0 0 -diffusion '1+999*(z>0.37)' -left_value 1 -right_value 0 "
               "-ts_max_time 5")
    flux = 1 / (0.37 + 0.63 / 1000)
    assert abs(r.x[-1] - np.where(r.z < 0.37, 1 - flux * r.z, flux * (1 - r.z) / 1000)).max() < 1e-7


def test_sphere_cools_through_a_film(tmp_path):
    root = brentq(lambda b: b / np.tan(b) - (1 - 5), 2, 3.1)
    r = advect(tmp_path, f"{STILL} -order 6 -n 36 -x0 'sin({root!r}*z)/z' -area 'z^2' -diffusion 1 -right_flux '-5*x' "
               "-ts_max_time 0.2 -balance_step_tolerance 1e-9")
    assert largest_error(r, lambda z, t: np.sin(root * z) / z * np.exp(-root**2 * t)) < 1e-6


def test_heat_flux_into_a_slab_of_steel(tmp_path):
    r = advect(tmp_path, f"{STILL} -order 4 -n 40 -length 0.02 -x0 300 -storage '3.9e6*x' -diffusion 45 -left_flux 1e5 "
               "-ts_max_time 100 -balance_step_tolerance 1e-8")
    shape = 1e5 * 0.02 / 45 * ((1 - r.z / 0.02)**2 / 2 - 1 / 6)
    assert abs(r.x[-1] - (300 + 1e5 * 100 / (3.9e6 * 0.02) + shape)).max() < 1e-5


@pytest.mark.parametrize("c", [1, -1])
def test_flow_against_a_wall_keeps_its_mass(tmp_path, c):
    r = advect(tmp_path, f"-c {c} -b 0 -order 6 -n 60 -x0 1 -diffusion 0.2 -left_flux 0 -right_flux 0 -ts_max_time 10 "
               "-check 0 -frames 4")
    assert abs(r.x @ r.dz - 1).max() < 1e-12
    assert abs(r.x[-1] - 5 * c * np.exp(5 * c * r.z) / np.expm1(5 * c)).max() < 1e-6


def test_box_with_walls_keeps_its_mass(tmp_path):
    r = advect(tmp_path, "-order 3 -n 18,15 -b 0 -conservative -c1 '1+0.5*sin(2*pi*z1)' -c2 z1 -periodic1 "
               "-bottom_flux 0 -top_flux 0 -diffusion1 '0.01*x' -diffusion2 '0.1*(1+(z2>0.5))' "
               "-x0 '2+cos(3*z2)' -ts_max_time 0.2 -check 0 -frames 2")
    mass = np.einsum("tij,i,j", r.x, r.dz2, r.dz1)
    assert abs(mass / mass[0] - 1).max() < 1e-12 and abs(r.x[-1] - r.x[0]).max() > 0.1


@pytest.mark.parametrize("side, depth", [("left", "z"), ("right", "(1-z)")])
def test_front_wets_a_dry_medium(tmp_path, side, depth):
    """x_t = (x x_z)_z has the wave x = max(t - z, 0)."""
    r = advect(tmp_path, f"{STILL} -order 3 -n 120 -x0 0 -diffusion x -bounds 0,inf -{side}_value t -ts_max_time 0.6")
    assert abs(r.x[-1] - np.maximum(0.6 - eval(depth, {"z": r.z}), 0)).max() < 5e-3


def test_flow_from_a_well(tmp_path):
    """The speed is infinite at the centre, where the area is 0."""
    r = advect(tmp_path, "-order 4 -n 40 -conservative -area z -c 1/z -b 0 -x0 'sin(z^2)' -inflow '-sin(2*t)' "
               "-ts_max_time 0.3 -check 0 -frames 2")
    assert largest_error(r, lambda z, t: np.sin(z**2 - 2 * t)) < 1e-4


def test_loop_through_a_duct_and_a_tank_keeps_its_mass(tmp_path):
    r = advect(tmp_path, "-order 5 -n 35 -conservative -area '1+z' -c '(2+sin(y))*(1+z^2)' -b 0 -x0 'exp(-9*z)' "
               "-inflow y -states y -y_x0 1 -y_rate '(2+sin(y))*(4*out(x)-y)' -probes 'all=y+integral(x)' "
               "-ts_max_time 2 -check 0 -frames 2 -csv all.csv")
    amount = np.loadtxt(tmp_path / "all.csv", delimiter=",", skiprows=1)[:, 1]
    assert abs(amount / amount[0] - 1).max() < 1e-11 and abs(r.x[-1] - r.x[0]).max() > 0.1


def test_pellet_has_its_effectiveness(tmp_path):
    r = advect(tmp_path, f"-options_file {ROOT}/problems/gallery/pellet.yaml")
    effectiveness = r.gas[-1] @ (r.dz * r.z**2) / (10 * 0.002**3 / 3)
    assert effectiveness == pytest.approx(1 / (25 / (15 / np.tanh(5) - 3) + 25 / 60), 1e-6)


def test_negative_diffusion_on_one_rank_is_refused_on_all(tmp_path):
    said = run("bin/advect", *STILL.split(), "-diffusion", "z-0.1", ranks=3, cwd=tmp_path, fails=True).stderr
    assert said.count("diffusion of x must not be negative") == 1 and not list(tmp_path.iterdir())
