"""The error of a run that has no exact solution, against a run of the same problem on a much finer grid."""
import h5py
import numpy as np


def interpolation(z, points, weights, order):
    """The matrix from the values at a grid's points to its elements' polynomials at z."""
    first = order * np.searchsorted(np.cumsum(weights)[order - 1:-1:order], z)
    columns = first[:, None] + np.arange(order)
    matrix = np.zeros((len(z), len(points)))
    for j in range(order):
        others = points[np.delete(columns, j, axis=1)]
        matrix[np.arange(len(z)), columns[:, j]] = np.prod(
            (z[:, None] - others) / (points[columns[:, j], None] - others), axis=1)
    return matrix


def distance(path, fine_path):
    """The largest difference over the fields, frames and points of the first file."""
    with h5py.File(path) as run, h5py.File(fine_path) as fine:
        axes = [name for name in ("z3", "z2", "z1") if name in run] or ["z"]
        matrices = [interpolation(run[z][:], fine[z][:], fine[f"d{z}"][:], int(fine.attrs["order"])) for z in axes]
        largest = 0.0
        for name in run.attrs["fields"].split(","):
            values = fine[name][:]
            for matrix in matrices:
                values = np.tensordot(values, matrix, (1, 1))
            largest = np.maximum(largest, abs(values - run[name][:]).max())
        return float(largest)
