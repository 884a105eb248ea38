"""Plants through lyapts.load(), with live parameters. test_plants.py runs it."""
import importlib.util

import numpy as np

import lyapts

model = lyapts.load(parameters={"k": 1, "L": 2}, define={"loss": "k*y"}, order=5, ts_max_time=1, error="1e-7",
                    fields={"a": {"length": "L", "inflow": "y", "x0": "exp(k*z)"}, "b": {"c": 0, "source": "y"}},
                    states={"y": {"rate": "-loss", "x0": 1}}, probes={"mass": "integral(a)", "y": "y"})
assert model.fields == ("a", "b")
for k, L in (1, 2), (0.5, 3):
    result = model.run(k=k, L=L)
    t = result.probe_times
    assert set(result.probes) == set(result.probe_error) == {"mass", "y"} and len(t) == 201
    assert abs(result["y"] - np.exp(-k * t)).max() < 1e-7
    assert abs(result["mass"] - np.exp(-k * t) * np.expm1(k * L) / k).max() < 1e-7
    assert abs(result["a"][-1] - np.exp(k * (result.points("a") - 1))).max() < 1e-7
    assert result.points("b") is result.z and abs(result["b"][-1] + np.expm1(-k) / k).max() < 1e-7

alone = lyapts.load(states={"y": {"rate": "-y", "x0": 1}}, ts_max_time=1, error=1e-8).run()
assert not alone.fields and abs(alone["y"][-1] - np.exp(-1)) < 1e-8

shared = lyapts.load(parameters={"k": 1}, define={"r": "k*a*a"}, order=2, n=4, ts_max_time=1, c=0, error=1e-7,
                     fields={"a": {"source": "-r*exp(t-t)", "x0": 1}, "b": {"source": "r*exp(t-t)"}})
for k in 1, 3:
    assert abs(shared.run(k=k)["b"][-1] - k / (1 + k)).max() < 1e-7

if importlib.util.find_spec("xarray"):
    data = result.to_xarray()
    assert data.a.dims == ("t", "z_a") and data.b.dims == ("t", "z") and data["mass"].dims == ("probe_t",)
    assert (data.y_error == result.probe_error["y"]).all() and (alone.to_xarray().y == alone["y"]).all()
