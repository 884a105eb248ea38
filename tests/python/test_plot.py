"""advect-plot draws what is in the file, whatever state the run is in."""
import os
import shutil
import sys

import h5py
import numpy as np
import pytest
from PIL import Image
from harness import ENV, ROOT, check, run

sys.path.insert(0, str(ROOT / "src/python"))
from lyapts.tools import UserError, plot, runs  # noqa: E402

SCRIPT = ROOT / "scripts/advect-plot"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "run.h5"
    run("bin/advect", "-n", 400, "-o", path)
    return path


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copy(finished, tmp_path / "a $run.h5")


def replace(file, name, data=None, **more):
    del file[name]
    return file.create_dataset(name, data=data, **more)


def panels(path):
    """The figure's title, and its panels by the first word of theirs."""
    with np.errstate(all="ignore"):
        figure = plot.draw(runs.read(str(path)))
        figure.canvas.draw()
    return figure.texts[0].get_text(), {axes.get_title().split()[0]: axes for axes in figure.axes if axes.get_title()}


def test_the_panels_hold_the_data(finished):
    title, drawn = panels(finished)
    with h5py.File(finished) as file:
        assert np.array_equal(drawn["Field"].collections[0].get_array().ravel(), file["x"][:].ravel())
        last, exact = drawn["Profiles"].lines[4], drawn["Profiles"].lines[7]
        assert np.array_equal(last.get_xydata().T, [file["z"][:], file["x"][20]])
        assert np.array_equal(exact.get_ydata(), file["exact"][10])
        assert np.array_equal(drawn["Lyapunov"].lines[0].get_ydata(), file["history/V"][:])
        assert np.array_equal(drawn["Steps"].lines[0].get_xydata().T, [file["history/t"][:], file["history/dt"][:]])
    assert "retimed" in title and "n = 400" in title and "unfinished" not in title


def test_the_script_writes_an_image_under_any_python(copy, tmp_path):
    """With -S, the Python that starts the script has no packages."""
    assert "a $run.png" in check([sys.executable, "-S", SCRIPT, copy], env={**ENV, "PYTHON": sys.executable}).stdout
    assert copy.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("frames", [1, 7])
def test_an_unfinished_run_shows_its_complete_frames_only(copy, frames):
    with h5py.File(copy, "r+") as file:
        file.attrs.update(frames_written=frames, finished=0, b=r"$\frac$ x")
        file["x"][frames:] = 99
        for name in file["history"]:
            replace(file, f"history/{name}", np.empty(0))
    title, drawn = panels(copy)
    field = drawn["Field"].collections[0].get_array()
    assert field.size == frames * 400 and field.max() < 2
    assert "unfinished" in title and r"\$\frac\$ x" in title and "Steps" not in drawn


def test_a_blow_up_is_drawn(tmp_path):
    run("bin/advect", *"-n 400 -b 0 -ts_type rk -ts_rk_type 1fe -ts_adapt_type none -cfl 3 -ts_max_time 9".split(),
        cwd=tmp_path, fails=True)
    title, drawn = panels(tmp_path / "advect.h5")
    assert "unfinished" in title and np.nanmax(drawn["Lyapunov"].lines[0].get_ydata()) > 1e50


def test_a_huge_run_is_read_thinned(copy):
    n = 10**7
    with h5py.File(copy, "r+") as file:
        replace(file, "x", shape=(21, n), dtype=float, chunks=(1, 2**16))[20, -1] = 5
        replace(file, "z", shape=(n,), dtype=float, chunks=(2**16,))[-1] = 1
    thin = runs.read(str(copy))
    assert thin.x.shape == (21, 2000) and (thin.z[-1], thin.x[-1, -1]) == (1, 5)


def test_thinning_keeps_the_end_and_the_limit():
    for count in range(1, 200):
        for most in (1, 2, 7, 50):
            kept = range(count)[runs.thinned(count, most)]
            assert kept[-1] == count - 1 and min(count, most) / 2 <= len(kept) <= most


def test_a_run_of_lyapode(tmp_path):
    run("bin/lyapode", "-problem", "spiral", "-o", tmp_path / "ode.h5")
    with h5py.File(tmp_path / "ode.h5") as file:
        assert np.array_equal(panels(tmp_path / "ode.h5")[1]["Phase"].lines[0].get_xydata(), file["x"][:])


@pytest.fixture(scope="module")
def boxes(tmp_path_factory):
    """Files of format 2 with the fields a and b, whose digits give the field, the frame and the point."""
    folder = tmp_path_factory.mktemp("boxes")
    run("tests/runfile/boxes", cwd=folder)
    return folder


def painted(figure):
    return [axes.collections[0].get_array().ravel() for axes in figure.axes if axes.get_title().startswith("t = ")]


def test_each_field_has_its_panels_and_outlet(boxes):
    drawn = plot.draw(runs.read(str(boxes / "1.h5"))).axes
    with h5py.File(boxes / "1.h5") as file:
        field, = (axes for axes in drawn if axes.get_title() == "Field b")
        outlet, = (axes for axes in drawn if axes.get_ylabel() == "out(b)")
        assert np.array_equal(field.collections[0].get_array().ravel(), file["b"][:].ravel())
        assert np.array_equal(outlet.lines[0].get_xydata().T, [file["history/t"][:], file["history/out_b"][:]])


def test_maps_and_slices(boxes):
    with h5py.File(boxes / "2.h5") as flat, h5py.File(boxes / "3.h5") as solid:
        shown = painted(plot.draw(runs.read(flat.filename)))
        assert len(shown) == 8 and np.array_equal(shown[3], flat["a"][4].ravel())
        shown = painted(plot.draw(runs.read(solid.filename, fields=["b"], slices=[(0, 8.5), (2, 6)])))
        assert np.array_equal(shown[3], solid["b"][4, :, :, 3].ravel())
        assert np.array_equal(shown[4], solid["b"][0, 2].ravel())
        assert [plane.place[:2] for plane in runs.read(solid.filename).planes] == ["z3", "z2", "z1"]
    for name, wrong, words in [("3", {"slices": [(0, 99)]}, "outside the box"),
                               ("2", {"slices": [(0, 1)]}, "only a run"),
                               ("1", {"fields": ["c"]}, "no field c, only a, b")]:
        with pytest.raises(UserError, match=words):
            runs.read(str(boxes / f"{name}.h5"), **wrong)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_film_shows_each_frame(boxes, dim, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["advect-plot", str(boxes / f"{dim}.h5"), "--animate", "--fields", "b"])
    assert plot.main() == 0 and Image.open(boxes / f"{dim}.gif").n_frames == 5
    figure, show = plot.film(runs.read(str(boxes / f"{dim}.h5"), maps=5))
    show(3)
    axes = figure.axes[1]
    with h5py.File(boxes / f"{dim}.h5") as file:
        shown = axes.lines[0].get_ydata() if dim == 1 else axes.collections[0].get_array()
        assert np.array_equal(shown.ravel(), file["b"][3].ravel())


def edited(change):
    def spoil(path):
        with h5py.File(path, "r+") as file:
            change(file)
    return spoil


@pytest.mark.parametrize("spoil, words", [
    (os.remove, "No such file"),
    (lambda path: path.write_text("z,x\n"), "not an HDF5 file"),
    (lambda path: os.truncate(path, 3000), "damaged"),
    (lambda path: h5py.File(path, "w").close(), "not a run of advect"),
    (edited(lambda file: file.attrs.update(format_version=4)), "format version 4"),
    (edited(lambda file: file.attrs.update(frames_written=0)), "no complete frame"),
    (edited(lambda file: file.pop("x")), "damaged"),
    (edited(lambda file: replace(file, "z", np.ones(3))), "damaged"),
])
def test_a_bad_file_is_named_with_the_cause(copy, spoil, words):
    spoil(copy)
    with pytest.raises(UserError, match=words) as error:
        runs.read(str(copy))
    assert str(copy) in str(error.value)


@pytest.mark.parametrize("output, words", [("no/such.png", "cannot write"), ("a.docx", "image format"),
                                           ("a $run.h5", "would replace the run")])
def test_a_bad_output_gives_one_line(copy, tmp_path, output, words):
    before = copy.read_bytes()
    said = check([SCRIPT, copy, "-o", output], tmp_path, fails=True).stderr.splitlines()
    assert said[-1].startswith("advect-plot: ") and words in said[-1] and copy.read_bytes() == before


def test_unequal_elements(tmp_path):
    """The points crowd towards 0, and the field is 1 everywhere, so its centre is that of the box."""
    faces = np.linspace(0, 1, 9) ** 3
    z = (faces[:-1, None] + np.diff(faces)[:, None] * (np.polynomial.legendre.leggauss(3)[0] + 1) / 2).ravel()
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(format_version=3, frames_written=1, fields="x", length1=1, length2=2, length3=1)
        file.update(t=[0], x=np.ones((1, 24, 24, 24)), z1=z, z2=2 * z, z3=z)
    run = runs.read(str(tmp_path / "a.h5"))
    assert run.planes[0].lengths == (1, 2) and run.planes[0].place == f"z3 = {z[np.abs(z - 0.5).argmin()]:.3g}"
    assert runs.read(str(tmp_path / "a.h5"), slices=[(2, 1)]).planes[0].place == f"z3 = {z[-1]:.3g}"
    plot.draw(run)
