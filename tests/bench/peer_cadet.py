"""Chromatography columns, as advect's options and as CADET's input: the lumped rate model without pores,
c_t + F q_t + u c_z = D c_zz with F = (1 - porosity)/porosity, and Danckwerts' boundaries."""
import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

PROGRAM = os.environ.get("CADET") or shutil.which("cadet-cli")
GALLERY = Path(__file__).resolve().parents[2] / "problems/gallery"
TIMES = 201


@dataclass(frozen=True)
class Column:
    options: tuple[object, ...]  # advect's
    outlets: tuple[str, ...]  # its probes, in the order of CADET's components
    length: float
    speed: float
    dispersion: float
    porosity: float
    binding: str
    isotherm: dict[str, Any]
    feed: tuple[tuple[float, tuple[float, ...], tuple[float, ...]], ...]  # each section's end, values and slopes
    start: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # c and q
    tank: float = 0  # its residence time. Half of its outflow returns


def pulse(*values: float, until: float, end: float) -> tuple[tuple[float, tuple[float, ...], tuple[float, ...]], ...]:
    zero = (0.0,) * len(values)
    return (until, values, zero), (end, zero, zero)


SORBING = ("-fields", "a,q", "-a_c", "1/30", "-q_c", 0, "-b", 0, "-x0", 0, "-a_diffusion", 1e-4,
           "-a_source", "-(a-q)*2/3", "-q_source", "a-q")
LINEAR = Column((*SORBING, "-a_inflow", "t<10", "-ts_max_time", 120, "-probes", "outlet=out(a)"), ("outlet",),
                1, 1 / 30, 1e-4, 0.6, "LINEAR", {"IS_KINETIC": 1, "LIN_KA": [1.0], "LIN_KD": [1.0]},
                pulse(1, until=10, end=120))
RECYCLE = replace(LINEAR, feed=pulse(1, until=10, end=300), tank=10, options=(
    *SORBING, "-a_inflow", "((t<10)+y)/2", "-states", "y", "-y_rate", "(out(a)-y)/10", "-y_x0", 0, "-ts_max_time", 300,
    "-probes", "outlet=out(a)"))
LANGMUIR = Column(("-options_file", GALLERY / "langmuir.yaml"), ("out_a", "out_b"), 1, 0.1, 1e-4, 0.4,
                  "MULTI_COMPONENT_LANGMUIR",
                  {"IS_KINETIC": 0, "MCL_KA": [0.1, 0.05], "MCL_KD": [1.0, 1.0], "MCL_QMAX": [10.0, 10.0]},
                  pulse(10, 10, until=12, end=40))
SHARP = replace(LANGMUIR, options=(*LANGMUIR.options, "-parameters", "D=1e-5"), dispersion=1e-5)
KINETIC = replace(SHARP, isotherm={**LANGMUIR.isotherm, "IS_KINETIC": 1}, options=(
    "-fields", "a,b,p,q", "-a_c", 0.1, "-b_c", 0.1, "-p_c", 0, "-q_c", 0, "-b", 0, "-x0", 0, "-a_diffusion", 1e-5,
    "-b_diffusion", 1e-5, "-define", "ra=0.1*a*(10-p-q)-p,rb=0.05*b*(10-p-q)-q", "-a_source", "-1.5*ra", "-b_source",
    "-1.5*rb", "-p_source", "ra", "-q_source", "rb", "-a_inflow", "10*(t<12)", "-b_inflow", "10*(t<12)",
    "-ts_max_time", 40, "-probes", "out_a=out(a),out_b=out(b)"))
STERIC = Column(("-options_file", GALLERY / "steric.yaml", "-grading", 1),
                ("out_salt", "out_c1", "out_c2", "out_c3"),
                0.014, 5.75e-4, 5.75e-8, 0.8425, "STERIC_MASS_ACTION",
                {"IS_KINETIC": 0, "SMA_LAMBDA": 1200.0, "SMA_KA": [0, 35.5, 1.59, 7.7], "SMA_KD": [0, 1e3, 1e3, 1e3],
                 "SMA_NU": [0, 4.7, 5.29, 3.7], "SMA_SIGMA": [0, 11.83, 10.6, 10]},
                ((10, (50, 1, 1, 1), (0, 0, 0, 0)), (90, (50, 0, 0, 0), (0, 0, 0, 0)),
                 (1500, (100, 0, 0, 0), (0.2, 0, 0, 0))), start=((50, 0, 0, 0), (1200, 0, 0, 0)))


def galerkin(degree: int, elements: int, exact: bool = False) -> dict[str, Any]:
    return {"SPATIAL_METHOD": "DG", "POLYDEG": degree, "NELEM": elements, "EXACT_INTEGRATION": int(exact)}


def volumes(cells: int) -> dict[str, Any]:
    return {"SPATIAL_METHOD": "FV", "NCOL": cells, "RECONSTRUCTION": "WENO",
            "weno": {"BOUNDARY_MODEL": 0, "WENO_EPS": 1e-10, "WENO_ORDER": 3}}


def units(c: Column, grid: dict[str, Any]) -> dict[str, Any]:
    """The inlet, the column, the outlet and the tank, at a flow of 1."""
    n = len(c.outlets)
    zero = np.zeros(n)
    liquid, solid = np.array(c.start or (zero, zero), float)
    sections = {f"sec_{k:03}": {"CONST_COEFF": zero + value, "LIN_COEFF": zero + slope, "QUAD_COEFF": zero,
                                "CUBE_COEFF": zero} for k, (_, value, slope) in enumerate(c.feed)}
    parts = [{"UNIT_TYPE": "INLET", "INLET_TYPE": "PIECEWISE_CUBIC_POLY", **sections},
             {"UNIT_TYPE": "LUMPED_RATE_MODEL_WITHOUT_PORES", "COL_LENGTH": float(c.length), "NBOUND": [1] * n,
              "COL_DISPERSION": c.dispersion, "TOTAL_POROSITY": c.porosity, "VELOCITY": 1.0,
              "CROSS_SECTION_AREA": 1 / (c.speed * c.porosity), "INIT_C": liquid, "INIT_Q": solid,
              "ADSORPTION_MODEL": c.binding, "adsorption": c.isotherm,
              "discretization": {"USE_ANALYTIC_JACOBIAN": 1, **grid}},
             {"UNIT_TYPE": "OUTLET"}]
    links = [(0, 1, 1.0), (1, 2, 1.0)]
    if c.tank:
        parts.append({"UNIT_TYPE": "CSTR", "INIT_C": zero, "INIT_LIQUID_VOLUME": float(c.tank),
                      "CONST_SOLID_VOLUME": 0.0, "USE_ANALYTIC_JACOBIAN": 1})
        links = [(0, 1, 0.5), (3, 1, 0.5), (1, 3, 1.0), (3, 2, 0.5)]
    return {"NUNITS": len(parts), **{f"unit_{k:03}": {"NCOMP": n, **part} for k, part in enumerate(parts)},
            "connections": {"NSWITCHES": 1, "switch_000": {
                "SECTION": 0, "CONNECTIONS": np.ravel([(a, b, -1, -1, flow) for a, b, flow in links])}},
            "solver": {"GS_TYPE": 1, "MAX_KRYLOV": 0, "MAX_RESTARTS": 10, "SCHUR_SAFETY": 1e-8}}


def store(group: h5py.Group, tree: dict[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            store(group.create_group(name), value)
        else:
            group[name] = np.bytes_(value) if isinstance(value, str) else value


def solve(c: Column, grid: dict[str, Any], rtol: float, atol: float) -> tuple[np.ndarray, float, float]:
    """The outlets as times x components, and the seconds of the solve and of the whole command."""
    ends = [0.0, *(float(end) for end, _, _ in c.feed)]
    solver = {"NTHREADS": 1, "CONSISTENT_INIT_MODE": 1, "USER_SOLUTION_TIMES": np.linspace(0, ends[-1], TIMES),
              "sections": {"NSEC": len(c.feed), "SECTION_TIMES": ends, "SECTION_CONTINUITY": [0] * (len(c.feed) - 1)},
              "time_integrator": {"ABSTOL": atol, "RELTOL": rtol, "ALGTOL": 1e-10, "INIT_STEP_SIZE": 1e-8,
                                  "MAX_STEPS": 10 ** 7}}
    wanted = {"SPLIT_COMPONENTS_DATA": 0, "SPLIT_PORTS_DATA": 0, "WRITE_SOLUTION_TIMES": 1,
              "unit_001": {"WRITE_SOLUTION_OUTLET": 1}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "column.h5")
        with h5py.File(path, "w") as f:
            store(f, {"input": {"model": units(c, grid), "solver": solver, "return": wanted}})
        begun = time.perf_counter()
        done = subprocess.run([str(PROGRAM), path], capture_output=True, text=True, timeout=3600)
        whole = time.perf_counter() - begun
        if done.returncode:
            raise RuntimeError(f"CADET failed: {done.stdout}{done.stderr}")
        with h5py.File(path) as f:
            return f["output/solution/unit_001/SOLUTION_OUTLET"][...].reshape(TIMES, -1), f["meta/TIME_SIM"][()], whole


def distance(outlets: np.ndarray, reference: np.ndarray) -> float:
    """The largest, each outlet against its own peak."""
    return float((np.abs(outlets - reference).max(0) / np.abs(reference).max(0)).max())
