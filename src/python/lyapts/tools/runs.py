"""Reads the HDF5 file of a run (docs/format.md), thinned so that any run fits in memory."""
import os
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

# A run that is still being written may be read.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
import h5py  # noqa: E402
import numpy as np  # noqa: E402

from . import UserError  # noqa: E402

FORMAT_VERSION = 3
Array = Any


@dataclass
class Plane:
    """The fields on a 2-D grid, or on a slice of a 3-D one."""
    names: Tuple[str, str]     # of the coordinates, across and up
    points: Tuple[Array, Array]
    fields: Dict[str, Array]   # frames x up x across
    place: str                 # of a slice, such as "z3 = 0.5"
    lengths: Tuple[float, float]


@dataclass
class Run:
    attrs: Dict[str, Any]
    t: Array
    x: Array                   # frames x points, of the first field; None in more dimensions
    z: Optional[Array]         # None for lyapode, and in more dimensions
    history: Dict[str, Array]  # t, dt, V, LfV and the others that the file has, of equal length
    error: Optional[Array]     # of each frame; NaN where unknown
    exact_z: Optional[Array]
    exact: Optional[Array]
    fields: Dict[str, Array] = field(default_factory=dict)  # in one dimension, each like x
    planes: List[Plane] = field(default_factory=list)       # in more
    points: Dict[str, Array] = field(default_factory=dict)  # of each of `fields`, which may be on lines of their own
    probe_times: Array = None
    probes: Dict[str, Array] = field(default_factory=dict)


def thinned(count: int, most: int) -> slice:
    """Evenly spaced indices below count: at most `most`, and the last among them."""
    stride = max(1, -(-count // most))
    return slice((count - 1) % stride, count, stride)


def plain(value: Any) -> Any:
    """An attribute as a Python number or string."""
    if isinstance(value, (np.ndarray, np.generic)) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def read_attributes(file: Any) -> Dict[str, Any]:
    attrs = {name: plain(value) for name, value in file.attrs.items()}
    if "format_version" not in attrs:
        raise UserError(f"{file.filename} is an HDF5 file, but not a run of advect or lyapode: no format_version")
    if attrs["format_version"] > FORMAT_VERSION:
        raise UserError(f"{file.filename} has format version {attrs['format_version']}, and this lyapts reads up to "
                        f"{FORMAT_VERSION}; use the lyapts that wrote it")
    return attrs


def choose_fields(file: Any, attrs: Dict[str, Any], wanted: Sequence[str]) -> List[str]:
    names = [name for name in attrs.get("fields", "").split(",") if name] if attrs["format_version"] > 1 else ["x"]
    for name in wanted:
        if name not in names:
            raise UserError(f"{file.filename} has no field {name}, only {', '.join(names) or 'states'}")
    return list(wanted or names)


def read_history(file: Any, rows: int) -> Dict[str, Array]:
    names = ("t", "dt", "V", "LfV")
    if not all(f"history/{name}" in file for name in names):
        return {name: np.empty(0) for name in names}
    sets = {name: file["history"][name] for name in file["history"]
            if name in (*names, "supply") or name.startswith("out_")}
    count = min(map(len, sets.values()))
    if count and sets["dt"][count - 1] == 0:  # the row that gives the outlets at the end is no step
        count -= 1
    return {name: values[thinned(count, rows)] if count else np.empty(0) for name, values in sets.items()}


def read_probes(file: Any, attrs: Dict[str, Any], rows: int) -> Tuple[Array, Dict[str, Array]]:
    """The times that the run has reached, and the probes in their order."""
    if "probes/t" not in file:
        return None, {}
    order = str(attrs.get("probes", "")).split(",")
    names = sorted((name for name in file["probes"] if name != "t"), key=lambda name: (order + [name]).index(name))
    count = min(len(values) for values in file["probes"].values())
    chosen = thinned(count, rows) if count else slice(0)
    return file["probes/t"][chosen], {name: file["probes"][name][chosen] for name in names}


def centre_slices(values: Any, frame: int, axes: List[Array]) -> List[Tuple[int, float]]:
    """Three slices through the centre of |x| in a frame, or through that of the box."""
    sample = [thinned(len(points), 48) for points in axes]
    weight = np.nan_to_num(np.abs(values[(frame, *sample[::-1])]).T, posinf=0)
    weight = weight / weight.max() if weight.any() else np.ones_like(weight)
    for d, indices in enumerate(sample):  # each point counts for the space round it
        z = axes[d][indices]
        weight = weight * np.expand_dims(np.gradient(z) if len(z) > 1 else [1], tuple({0, 1, 2} - {d}))
    return [(d, np.average(axes[d][sample[d]], weights=weight.sum(axis=tuple({0, 1, 2} - {d})))) for d in (2, 1, 0)]


def read_planes(file: Any, names: List[str], frames: Array, points: int,
                slices: Sequence[Tuple[int, float]]) -> List[Plane]:
    axes = [file[f"z{d + 1}"][:] for d in range(file[names[0]].ndim - 1)]
    if any(file[name].shape[:0:-1] != tuple(map(len, axes)) for name in names):
        raise ValueError("the points and the fields differ in length")
    lengths = [plain(file.attrs.get(f"length{d + 1}", z[0] + z[-1])) for d, z in enumerate(axes)]
    planes = []
    for normal, place in [(2, 0.0)] if len(axes) == 2 else slices or centre_slices(file[names[0]], frames[-1], axes):
        index: List[Any] = [thinned(len(z), points) for z in axes]
        across, up = sorted({0, 1, 2} - {normal})
        label = ""
        if normal < len(axes):
            z = axes[normal]
            if not 0 <= place <= lengths[normal] * (1 + 1e-9):
                raise UserError(f"z{normal + 1} = {place:g} lies outside the box, from 0 to {lengths[normal]:g}")
            index[normal] = int(np.abs(z - place).argmin())
            label = f"z{normal + 1} = {z[index[normal]]:.3g}"
        fields = {name: np.array([file[name][(k, *index[::-1])] for k in frames], float) for name in names}
        planes.append(Plane((f"z{across + 1}", f"z{up + 1}"), (axes[across][index[across]], axes[up][index[up]]),
                            fields, label, (lengths[across], lengths[up])))
    return planes


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """The file, with any fault in it turned into one plain error."""
    try:
        open(path, "rb").close()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if not h5py.is_hdf5(path):
        raise UserError(f"{path} is not an HDF5 file; give the .h5 file that advect or lyapode wrote")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError) as error:
        raise UserError(f"{path} is damaged or incomplete: {error}") from None


def read(path: str, frames: int = 2000, points: int = 2000, rows: int = 20000, *, fields: Sequence[str] = (),
         maps: int = 4, side: int = 500, slices: Sequence[Tuple[int, float]] = ()) -> Run:
    """The run in a file, with at most so many frames, grid points and history rows; in more dimensions, with at most
    `maps` frames of `side` points each way. The first frame is kept, and the last of each. A slice of a 3-D run is a
    direction, counted from 0, and a place along it."""
    with opened(path) as file:
        attrs = read_attributes(file)
        names = choose_fields(file, attrs, fields)
        shape = file[names[0]].shape[1:] if names else (1,)
        written = min(int(attrs["frames_written"]), *(len(file[name]) for name in ("t", *names)))
        if written < 1 or min(shape) < 1:
            raise UserError(f"{file.filename} holds no complete frame yet")
        if slices and len(shape) < 3:
            raise UserError(f"only a run in 3 dimensions has slices, and {path} has {len(shape)}")
        most = frames if len(shape) == 1 else maps
        chosen = np.unique(np.linspace(0, written - 1, min(written, most)).round().astype(int))

        def by_frame(name: str, *more: slice) -> Optional[Array]:
            return np.array([file[name][(k, *more)] for k in chosen], float) if name in file else None

        run = Run(attrs, by_frame("t"), None, None, read_history(file, rows), by_frame("error"), None, None)
        run.probe_times, run.probes = read_probes(file, attrs, rows)
        if len(shape) > 1:
            run.planes = read_planes(file, names, chosen, side, slices)
            return run
        for name in names:
            axis, count = f"z_{name}" if f"z_{name}" in file else "z", file[name].shape[1]
            if axis in file and file[axis].shape != (count,):
                raise ValueError(f"/{axis} and /{name} differ in length")
            columns = thinned(count, points) if axis in file else slice(points)
            run.fields[name] = by_frame(name, columns)
            if axis in file:
                run.points[name] = file[axis][columns]
        if names:
            run.x, run.z = run.fields[names[0]], run.points.get(names[0])
        if "exact_z" in file:
            run.exact_z, run.exact = file["exact_z"][:], by_frame("exact")
        return run
