"""What other programs find in a run's files. boxes.c writes them, and itself reads them with PETSc's VecLoad()."""
import os
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from harness import run

SIZES = (7, 5, 3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("boxes")
    run("tests/runfile/boxes", ranks=4, cwd=path)
    return path


def expected(field, dim):
    frame, *indices = np.indices((5, *SIZES[:dim][::-1]))
    return 10000 * field + 1000 * frame + sum(10**d * i for d, i in enumerate(indices[::-1]))


def axes(dim):
    return ["z"] if dim == 1 else [f"z{d + 1}" for d in range(dim)]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_fields_points_and_history(folder, dim):
    with h5py.File(folder / f"{dim}.h5") as f:
        assert (f.attrs["format_version"], f.attrs["fields"], f.attrs["frames_written"]) == (2 + (dim == 2), "a,b", 5)
        assert dim != 2 or list(f["tables/faces1"]) == [0, 0.1, 1]
        spare = [4, -4, *expected(1, 4 - dim)[0].ravel() + 5000]
        assert list(f["tables/check"]) == spare + [0] * (108 - len(spare))
        assert np.array_equal(f["a"], expected(0, dim)) and np.array_equal(f["b"], expected(1, dim))
        for d, name in enumerate(axes(dim)):
            assert np.array_equal(f[name], np.arange(SIZES[d])**2 + d)
            assert np.array_equal(f["d" + name], f[name][:] + .5)
        assert np.array_equal(f["mass"], np.outer(f["t"], [1, -1])) and np.array_equal(f["error"], range(5))
        assert np.array_equal(f["history/t"], np.arange(16) / 4) and list(f["history/out_b"]) == [0, 1, 2, 3] * 4


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_each_axis_has_a_scale(folder, dim):
    """With an axis that has none, xarray refuses the whole file."""
    with h5py.File(folder / f"{dim}.h5") as f:
        assert [axis.keys() for axis in f["b"].dims] == [[name] for name in ["t", *axes(dim)[::-1]]]
        for values in (*f.values(), *f["history"].values(), *f["tables"].values()):
            if isinstance(values, h5py.Dataset) and not h5py.h5ds.is_scale(values.id):
                for a, axis in enumerate(values.dims):
                    assert len(axis[0]) == values.shape[a] and h5py.h5ds.is_attached(values.id, axis[0].id, a)


def read_slab(folder, reference, start, stride, count, shape):
    name, path = reference.split(":")
    with h5py.File(folder / name) as f:
        assert f[path].shape == tuple(shape) and set(stride) == {1}
        return f[path][tuple(slice(a, a + n) for a, n in zip(start, count))][0]


def numbers(text):
    return [int(word) for word in text.split()]


def read_xdmf(path):
    """The times and, for each, the fields: in both forms that the file has them."""
    times, frames = [], []
    for grid in ElementTree.parse(path).iterfind(".//Grid[@GridType='Uniform']"):
        times.append(float(grid.find("Time").get("Value")))
        frames.append({})
        for attribute in grid.iter("Attribute"):
            outer, slab, whole = attribute.iter("DataItem")
            reference, selection = outer.text.split("|")
            values = read_slab(path.parent, reference, *map(numbers, selection.split(":")))
            assert np.array_equal(values, read_slab(path.parent, whole.text, *np.reshape(numbers(slab.text), (3, -1)),
                                                    numbers(whole.get("Dimensions"))))
            assert numbers(grid.find("Topology").get("Dimensions")) == [1, 1, *values.shape][-3:]
            frames[-1][attribute.get("Name")] = values
    return times, frames


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_xdmf_is_a_time_series(folder, dim):
    times, frames = read_xdmf(folder / f"{dim}.xmf")
    assert times == [0, 1, 2, 3, 4] and np.array_equal([frame["b"] for frame in frames], expected(1, dim))


@pytest.mark.parametrize("name, links", [(b"caf\xe9", 1), (b"12:30|a", 1), ("été <&>".encode(), 0)])
def test_xdmf_reaches_a_file_of_any_name(tmp_path, name, links):
    stem = tmp_path / os.fsdecode(name)
    run("bin/advect", "-n", 5, "-x0", "z", "-frames", 1, "-o", f"{stem}.h5")
    assert read_xdmf(stem.with_suffix(".xmf"))[1][0]["x"] == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])
    assert sum(p.is_symlink() for p in tmp_path.iterdir()) == links


def test_empty_history_has_no_address_until_it_grows(tmp_path):
    """HDF5 1.14.6 and later refuse an empty data set that has one."""
    run("bin/advect", "-n", 20, "-ts_max_steps", 0, cwd=tmp_path)
    with h5py.File(tmp_path / "advect.h5") as f:
        assert {(values.shape, values.id.get_offset()) for values in f["history"].values()} == {((0,), None)}
    run("bin/advect", "-restart", "advect.h5", "-ts_max_steps", 3, cwd=tmp_path)
    with h5py.File(tmp_path / "advect.h5") as f:
        assert f["history/t"][1:] == pytest.approx(np.cumsum(f["history/dt"][:2])) and f["history/V"][:].min() > 0


def test_no_group_has_an_axis_named_as_one_of_the_root(tmp_path):
    """xarray could not open the file as a tree."""
    (tmp_path / "u.txt").write_text("0 0\n1 1\n9 1\n")
    run("bin/advect", "-order", 2, "-n", 8, "-inflow_file", "u.txt", "-c_file", "u.txt", cwd=tmp_path)
    with h5py.File(tmp_path / "advect.h5") as f:
        for name in ("history/V", "history/t", "inflow/u", "inflow/t"):
            assert f[name].dims[0].keys() == ["time"] and np.array_equal(f[name].dims[0][0], f[name].parent["t"])
        assert f["tables/c_file_u"].dims[0].keys() == ["c_file_t"]
