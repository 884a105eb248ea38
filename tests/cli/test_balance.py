"""advect on the general equation, against closed forms."""
import numpy as np
import pytest

from balance_runs import advect, cases, largest_error, long
from transport_runs import grown, pulse

GAUSSIAN = "exp(-((z1-0.5)^2+(z2-0.7)^2)/0.0036)"
ROTATION = "-c1 '-2*pi*(z2-0.5)' -c2 '2*pi*(z1-0.5)' -ts_max_time 1"
DISC = "((z1-0.5)^2+(z2-0.75)^2<0.0225)*(abs(z1-0.5)>0.025||z2>0.85)"


def bump(z):
    return np.exp(-((z - 0.4) / 0.06) ** 2)


def test_default_pulse(tmp_path):
    r = advect(tmp_path, "-order 4 -n 960 -ts_max_time 0.5")
    error = largest_error(r, lambda z, t: grown(pulse(z - t), t))
    assert error <= 3e-7
    assert r.attrs["max_error"] == pytest.approx(error, abs=2e-11)
    assert "against the characteristics" in r.stdout and "every step tested" in r.stdout and not r.stderr
    assert r.attrs["format_version"] == 2 and r.attrs["sigma"] > 0


def test_periodic_sine(tmp_path):
    r = advect(tmp_path, "-order 4 -n 64 -length 2 -periodic -b 0 -x0 '1+0.5*sin(pi*z)' -ts_max_time 1")
    assert abs(r.x[-1] - 1 - 0.5 * np.sin(np.pi * (r.z - 1))).max() <= 8.66e-6


def test_box_stays_in_bounds_and_the_option_is_named_without_them(tmp_path):
    r = advect(tmp_path, "-fields x,free -order 4 -n 1200 -x0 '(z>0.1)*(z<0.3)' -x_bounds 0,1 -ts_max_time 0.5")
    l1 = abs(r.x - (abs(r.z - r.t[:, None] - 0.2) < 0.1)) @ r.dz
    assert r.x.min() >= -1e-14 and r.x.max() <= 1 + 1e-14 and l1[-1] < 6e-3
    assert abs(r.x @ r.dz - 0.2).max() < 1e-12
    assert f"L1 {l1.max():.3e}" in r.stdout
    assert r.free.max() > 1.01 and "-free_bounds" in r.stdout and "-x_bounds" not in r.stdout + r.stderr
    assert "does not resolve" in r.stderr


# Uncoupled fields of one run: options, and the solution.
KINDS = {
    "heated": ({"c": "2", "source": "3*(1-heated)", "inflow": "sin(t)^8"},
               lambda z, t: 1 - np.exp(-3 * np.minimum(t, z / 2)) * (1 - np.sin(np.maximum(t - z / 2, 0)) ** 8)),
    "tidal": ({"c": "0.5*sin(2*pi*t)", "x0": "BUMP"}, lambda z, t: bump(z - (1 - np.cos(2 * np.pi * t)) / 4 / np.pi)),
    "back": ({"c": "-1", "b": "-2*t", "x0": "sin(5*z)", "inflow": "sin(5*(1+t))*exp(-t^2)"},
             lambda z, t: np.sin(5 * (z + t)) * np.exp(-t * t)),
    "apart": ({"c": "z-0.45", "x0": "BUMP"}, lambda z, t: bump(0.45 + (z - 0.45) * np.exp(-t))),
    "still": ({"c": "0", "source": "z*cos(t)", "x0": "1"}, lambda z, t: 1 + z * np.sin(t)),
    "table": ({"c_file": "flow.csv", "x0": "BUMP"},
              lambda z, t: bump(z - (0.4 * t - 0.8 * t * t if t < 0.5 else -0.4 * (t - 0.5) + 0.6 * (t - 0.5) ** 2))),
}


def test_each_kind_of_speed_and_source_and_its_reported_error(tmp_path):
    (tmp_path / "flow.csv").write_text("t,c\n0,0.4\n0.5,-0.4\n1,0.2\n")
    options = " ".join(f"-{name}_{key} '{text}'" for name, (given, _) in KINDS.items() for key, text in given.items())
    options = options.replace("BUMP", "exp(-((z-0.4)/0.06)^2)")
    r = advect(tmp_path, f"-fields {','.join(KINDS)} {options} -order 6 -n 300 -ts_max_time 1 -frames 8")
    for k, (name, (_, exact)) in enumerate(KINDS.items()):
        error = largest_error(r, exact, name)
        assert error < (3e-3 if name == "heated" else 1e-6), name  # the front of the heated pipe is a kink
        assert r.field_error[:, k].max() == pytest.approx(error, abs=5e-11), name
    assert abs(r.heated[-1] - KINDS["heated"][1](r.z, 1.0)).max() < 1e-6
    assert abs(r.tidal[-1] - r.tidal[0]).max() < 1e-6
    assert "estimate" not in r.stdout and r.attrs["error_estimated"] == 0
    assert r.history["out_still"] == pytest.approx(1 + np.sin(r.history["t"]), abs=1e-7)


@pytest.mark.parametrize("seed", cases([0], range(1, 12)))
def test_reported_error_is_the_true_one_on_random_fields(tmp_path, seed):
    """x = A g(z - S(t)) exp(b t), with speeds that may reverse, at any scale, resolved or not."""
    random = np.random.default_rng(seed)
    options, exacts = [], []
    for k in range(8):
        A, (c, a, b), w = 10 ** random.uniform(-60, 20), random.uniform(-2, 2, 3), 10 ** random.uniform(0, 2)
        x = f"{A}*sin({w}*(z-({c})*t-({a})*sin(3*t)/3))*exp({b}*t)"
        options.append(f"-f{k}_c '{c}+({a})*cos(3*t)' -f{k}_b {b} -f{k}_x0 '{x}' -f{k}_inflow '{x}'")
        exacts.append((A, lambda z, t, A=A, c=c, a=a, b=b, w=w:
                       A * np.sin(w * (z - c * t - a * np.sin(3 * t) / 3)) * np.exp(b * t)))
    r = advect(tmp_path, f"-fields {','.join(f'f{k}' for k in range(8))} {' '.join(options)} -ts_max_time 1 -frames 4 "
               f"-order {random.integers(2, 7)} -n {random.integers(40, 120)}")
    for k, (A, exact) in enumerate(exacts):
        error = largest_error(r, exact, f"f{k}")
        assert r.field_error[:, k].max() == pytest.approx(error, abs=1e-9 * A)
        assert error < 0.1 * abs(getattr(r, f"f{k}")).max() or f"error of f{k} is" in r.stderr


def test_conservative_form_keeps_mass(tmp_path):
    r = advect(tmp_path, "-order 5 -n 300 -periodic -conservative -b 0 -c '(1+0.5*sin(2*pi*z))*cos(t)' "
               "-x0 '2+cos(2*pi*z)' -ts_max_time 3")
    assert abs(r.x @ r.dz / 2 - 1).max() < 1e-12
    assert r.mass.ravel() == pytest.approx(r.x @ r.dz, rel=1e-13)
    assert r.attrs["max_error"] < 1e-5 and "against the characteristics" in r.stdout


@long
def test_flux_is_kept_where_the_speed_jumps(tmp_path):
    r = advect(tmp_path, "-order 6 -n 480 -conservative -b 0 -c 'z<0.5?1:2' -x0 'exp(-((z-0.25)/0.05)^2)' "
               "-ts_max_time 0.4")
    error = largest_error(r, lambda z, t: np.where(z < 0.5, 1, 0.5) * np.exp(
        -((np.where(z < 0.5, z, 0.25 + z / 2) - t - 0.25) / 0.05) ** 2))
    assert r.attrs["max_error"] == pytest.approx(error, abs=1e-10)


@pytest.mark.parametrize("dirichlet", cases([False], [True]))
def test_steady_reactor_with_dispersion(tmp_path, dirichlet):
    c, D, k = 1, 0.1, 2
    r = advect(tmp_path, f"-order 4 -n 200 -c {c} -diffusion {D} -b {-k} -x0 0 -inflow 1 -ts_max_time 12 -frames 4"
               + " -dirichlet" * dirichlet)
    roots = np.roots([D, -c, -k])
    inlet = np.ones(2) if dirichlet else 1 - D / c * roots
    exact = np.exp(np.outer(r.z, roots)) @ np.linalg.solve([inlet, roots * np.exp(roots)], [1, 0])
    assert abs(r.x[-1] - exact).max() < 1e-6
    assert r.attrs["steps"] < 2000 and "estimate" in r.stdout and r.attrs["error_estimated"] == 1


@pytest.mark.parametrize("form", cases(["-b 'x>0?-2e-3/x:0'"], ["-source '-2e-3*(x>0)' -bounds 0,10"]))
def test_zero_order_decay_has_its_front_in_place(tmp_path, form):
    r = advect(tmp_path, f"-order 4 -n 200 -length 100 -c 0.01 {form} -x0 0 -inflow 10 -ts_max_time 2e4 -frames 4")
    assert abs(r.x[-1] - np.maximum(10 - 0.2 * r.z, 0)).max() < 0.4  # the drop over one element
    assert r.x[-1] @ r.dz == pytest.approx(250, rel=5e-3)


def test_pulse_shorter_than_a_step_enters_whole(tmp_path):
    r = advect(tmp_path, "-order 4 -n 200 -b 0 -x0 0 -length 100 -ts_max_time 50 -inflow '20*(t>1)*(t<1.05)'")
    assert r.x[-1] @ r.dz == pytest.approx(1, rel=1e-9)
    assert "does not resolve" in r.stderr


def test_any_scale_gives_the_same_result(tmp_path):
    scales = {"tiny": 1e-100, "unit": 1, "huge": 1e100}
    options = " ".join(f"-{name}_inflow '{s}*(1-exp(-(3*t)^4))'" for name, s in scales.items())
    for method in cases([""], ["-ts_type " + name for name in ("rk", "bdf", "arkimex", "cn")]):
        r = advect(tmp_path, f"-fields {','.join(scales)} -b -1 {options} -order 4 -n 100 -ts_max_time 3 {method}")
        for name, s in scales.items():
            assert abs(getattr(r, name)[-1] / s - np.exp(-r.z)).max() < 1e-4, (method, name)


@pytest.mark.parametrize("options, outlet", cases(
    [("-b '200*(1-x^2)' -x0 0.5 -inflow 0.5", 1)],
    [("-b '400*(1-x)' -x0 0.01 -inflow 0.01 -n 4000", 1),
     ("-b '1e6*(1-x)' -x0 0.5 -inflow 1 -n 200", 1),
     ("-length 100 -c 50 -b '0.8*(100-x)/x' -x0 25 -inflow 25 -ts_max_time 5", 100 - 75 * np.exp(-1.6)),
     ("-length 100 -c 0.01 -b '-1e-3/(0.5+x)' -x0 0 -inflow 10 -n 200 -ts_max_time 2e4 -bounds 0,inf", 1.10251),
     ("-b 'z<0.01?400:0' -x0 0 -inflow 1 -n 4000 -ts_max_time 2", np.exp(4))]))
def test_stiff_and_singular_rates(tmp_path, options, outlet):
    r = advect(tmp_path, f"-order 4 {options}")
    assert r.history["out_x"][-1] == pytest.approx(outlet, rel=1e-3)


def test_feedback_and_the_observed_rate(tmp_path):
    """A population with constant fertility 2 and mortality 0.5 on ages up to 1 grows at the root of Euler and Lotka."""
    r = advect(tmp_path, "-fields n -parameters beta=2 -b -0.5 -x0 1 -inflow 'integral(beta*n)' -order 4 -n 80 "
               "-ts_max_time 8")
    s = 1.0
    for _ in range(200):
        s = 2 * (1 - np.exp(-s))
    assert -r.attrs["observed_decay"] == pytest.approx(s - 0.5, abs=1e-3)
    assert "sigma" not in r.attrs and "observed growth" in r.stdout and "rule stable" in r.stdout


def turned(z1, z2, t):
    w = (z1 - 0.5 + 1j * (z2 - 0.5)) * np.exp(-2j * np.pi * t)
    return np.exp(-abs(w - 0.2j) ** 2 / 0.0036)


def test_rotating_gaussian(tmp_path):
    r = advect(tmp_path, f"-order 8 -n 128,128 -b 0 -x0 '{GAUSSIAN}' {ROTATION} -frames 3")
    assert abs(r.x[-1] - r.x[0]).max() <= 5e-6
    assert r.attrs["max_error"] == pytest.approx(largest_error(r, turned), rel=0.2)


def test_slotted_disc_keeps_bounds_and_mass(tmp_path):
    r = advect(tmp_path, f"-order 4 -n 64,64 -b 0 -x0 '{DISC}' {ROTATION} -periodic -conservative "
               "-bounds 0,1 -frames 2")
    mass = r.x @ r.dz1 @ r.dz2
    assert r.x.min() >= -1e-14 and r.x.max() <= 1 + 1e-14 and abs(mass / mass[0] - 1).max() < 1e-12


SAME_BITS = ["-fields a,b -order 3 -n 33,20 -a_c1 'cos(3*t)*(1+z2)' -a_c2 -0.5 -b_c2 'z1-0.4' -a_source '-a*b' "
             "-b_diffusion 1e-3 -x0 'sin(7*z1+3*z2)^2' -inflow 'z1*t+integral(a)' -ts_max_time 0.3 -frames 2"]


@pytest.mark.parametrize("options", cases(SAME_BITS, [
    "-order 4 -n 1003 -c 'cos(4*t)+z' -inflow '0.5*out(x)' -bounds 0,inf -ts_max_time 1",
    "-order 2 -n 14,10,18 -c1 1 -c2 -1 -c3 z1 -periodic -conservative -ts_max_time 0.2"]))
@pytest.mark.parametrize("counts", cases([(3,)], [(2, 4), (64,)]), ids=lambda counts: f"upto{counts[-1]}")
def test_same_bits_on_any_ranks(tmp_path, options, counts):
    one = advect(tmp_path, options)
    for ranks in counts:
        other = advect(tmp_path, options, ranks=ranks)
        for name in one.attrs["fields"].split(","):
            assert getattr(one, name).tobytes() == getattr(other, name).tobytes(), ranks
        assert one.history["dt"].tobytes() == other.history["dt"].tobytes()
        assert one.error == pytest.approx(other.error, rel=1e-9)


@long
def test_many_ranks_on_a_line(tmp_path):
    r = advect(tmp_path, "-n 100000 -order 4 -ts_max_steps 50", ranks=64)
    assert r.attrs["steps"] == 50 and r.attrs["max_error"] < 1e-10


@long
def test_profile_from_an_earlier_run_has_characteristics(tmp_path):
    advect(tmp_path, "-order 6 -n 600 -ts_max_time 0.2", name="first.h5")
    r = advect(tmp_path, "-order 6 -n 480 -x0_file first.h5 -ts_init_time 0.2 -ts_max_time 0.5")
    assert largest_error(r, lambda z, t: grown(pulse(z - t), t)) < 3e-6
    assert r.attrs["max_error"] < 3e-6 and "against the characteristics" in r.stdout
