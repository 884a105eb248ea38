"""Reads the HDF5 file of a run (docs/format.md), thinned so that any run fits in memory."""
import os
from dataclasses import dataclass
from typing import Any, Dict, Optional

# A run that is still being written may be read.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
import h5py  # noqa: E402
import numpy as np  # noqa: E402

from . import UserError  # noqa: E402

FORMAT_VERSION = 1
Array = Any


@dataclass
class Run:
    attrs: Dict[str, Any]
    t: Array
    x: Array                   # frames x points
    z: Optional[Array]         # None for lyapode
    history: Dict[str, Array]  # t, dt, V and LfV, of equal length
    error: Optional[Array]     # of each frame; NaN where unknown
    exact_z: Optional[Array]
    exact: Optional[Array]


def thinned(count: int, most: int) -> slice:
    """Evenly spaced indices below count: at most `most`, and the last among them."""
    stride = max(1, -(-count // most))
    return slice((count - 1) % stride, count, stride)


def plain(value: Any) -> Any:
    """An attribute as a Python number or string."""
    if isinstance(value, (np.ndarray, np.generic)) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def load(file: Any, frames: int, points: int, rows: int) -> Run:
    attrs = {name: plain(value) for name, value in file.attrs.items()}
    if "format_version" not in attrs:
        raise UserError(f"{file.filename} is an HDF5 file, but not a run of advect or lyapode: no format_version")
    if attrs["format_version"] > FORMAT_VERSION:
        raise UserError(f"{file.filename} has format version {attrs['format_version']}, and this lyapts reads up to "
                        f"{FORMAT_VERSION}; use the lyapts that wrote it")
    written, width = min(int(attrs["frames_written"]), len(file["t"]), len(file["x"])), file["x"].shape[1]
    if written < 1 or width < 1:
        raise UserError(f"{file.filename} holds no complete frame yet")
    if "z" in file and file["z"].shape != (width,):
        raise ValueError("/z and /x differ in length")
    chosen = np.unique(np.linspace(0, written - 1, min(written, frames)).round().astype(int))
    columns = thinned(width, points) if "z" in file else slice(points)

    def by_frame(name: str, *more: slice) -> Optional[Array]:
        return np.array([file[name][(k, *more)] for k in chosen], float) if name in file else None

    sets = {name: file[f"history/{name}"] for name in ("t", "dt", "V", "LfV") if f"history/{name}" in file}
    count = min(map(len, sets.values())) if len(sets) == 4 else 0
    history = {name: sets[name][thinned(count, rows)] if count else np.empty(0) for name in ("t", "dt", "V", "LfV")}
    return Run(attrs, by_frame("t"), by_frame("x", columns), file["z"][columns] if "z" in file else None, history,
               by_frame("error"), file["exact_z"][:] if "exact_z" in file else None, by_frame("exact"))


def read(path: str, frames: int = 2000, points: int = 2000, rows: int = 20000) -> Run:
    """The run in a file, with at most so many frames, grid points and history rows. The first frame is kept, and the
    last of each."""
    try:
        open(path, "rb").close()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if not h5py.is_hdf5(path):
        raise UserError(f"{path} is not an HDF5 file; give the .h5 file that advect or lyapode wrote")
    try:
        with h5py.File(path, "r") as file:
            return load(file, frames, points, rows)
    except (OSError, KeyError, ValueError, TypeError, IndexError, AttributeError, RuntimeError) as error:
        raise UserError(f"{path} is damaged or incomplete: {error}") from None
