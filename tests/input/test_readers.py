"""Profiles, time series and matrices, in the forms that people save them."""
import gzip
import random
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from harness import LONG, run

Z = [0, 0.25, 0.5, 0.75, 1]
X = [0, 0.5, 1250.75, -0.001, 2]
ranks = pytest.mark.parametrize("ranks", [1, 3] if LONG else [3])


def rows(form, order=1, mark="."):
    return "".join(form.format(z, x, i=i).replace(".", mark) for i, (z, x) in list(enumerate(zip(Z, X)))[::order])


CLEAN = "z,x\n" + rows("{},{}\n")
SAME_PROFILE = [
    CLEAN, CLEAN.rstrip(), CLEAN + "\x1a", CLEAN.replace("\n", "\r\n"), CLEAN.replace("\n", "\r"),
    CLEAN.replace("\n", "\r\r\n"), CLEAN.replace("\n", "\n\n,\n"), CLEAN.replace("-", "\u2212"), f"```\n{CLEAN}```\n",
    *(CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    rows("{} {}\n").encode("utf-8-sig"), ("\ufeff\U0001d465 \u0a0d\n" + CLEAN).encode("utf-16-be"),
    ("Höhe über z, µm\n" + CLEAN).encode("cp1252"), ("測定\n" + CLEAN).encode("shift_jis"),
    "2026 run, 5 points\nlength,1\n\n" + CLEAN, "sep=;\nz;x\n" + rows("{};{}\n", mark=","),
    "# z x\n" + rows("  {:.6e}   {:.6e}  # note\n% more\n"), rows("{:.6E} {:+.6E}\n").replace("E", "D"),
    rows("{}\t{}\n"), rows("{}\t\t{}\t\n"), rows("{} {}\n").replace(" ", "\t", 1), rows("{}, {},\n"), rows("{}|{}\n"),
    rows("{}\t{}\n", mark=","), rows("{} {}\n", mark=","), '"z","x"\n' + rows('"{}","{}"\n', mark=","),
    rows("{},{}\n", order=-1), "x,z\n" + rows("{1},{0}\n"), "z [m]\tx [kg / m]\n-\t-\n" + rows("{}\t{}\n"),
    "x,y\n" + rows("{},{}\n"), ",z,x\n" + rows("{i},{},{}\n"), '"z" "x"\n' + rows('"r{i}",{},{}\n'),
    "x,note,z,error\n" + rows("{1},a b,{0},7\n"), ",,\n,z,x\n" + rows(",{},{}\n"), CLEAN + "1,2\n",
    rows("{1}\n"), "".join(f"{x}\n" for x in X[1:]), rows("{1}\n\n", mark=","), "x\n-\n" + rows('"{1}"\n', mark=","),
    ",x\n" + rows("{i},{1}\n"), "x,note\n" + rows("{1},checked\n"),
]
BAD_PROFILES = [
    ("", "holds no numbers"), ("z,x\n", "line 1 is 'z,x'"), ("0.5 1\n", "at least two"),
    (CLEAN.replace(",0.5", ","), "line 3 does not have the columns of line 2"),
    (CLEAN.replace("0.25,", ","), "line 3: a cell is empty"), (CLEAN.replace("0,0", "0,"), "line 2: a cell is empty"),
    (CLEAN.replace("0,0", ",0"), "line 2: a cell is empty"), ('x\n1\n""\n2\n3\n4\n', "line 3: a cell is empty"),
    ("1\n\n2\n3\n", "line 2 is blank"), ("x\nabout 1\n2\n3\n4\n", "3 values, from line 3 on, for a grid of 4"),
    (CLEAN.replace("0,0", "0,O"), "line 2: 'O' is not"), ("nan\n1\n2\n3\n4\n", "line 1: 'nan'"),
    (CLEAN.replace("0,0", "0,NaN"), "line 2: 'NaN'"), (CLEAN.replace("0,0", "?,0"), "line 2: '?'"),
    (CLEAN.replace("0.25,", "#N/A,"), "line 3: '#N/A'"), (CLEAN.replace("0.5\n", "1e999\n"), "line 3: 1e999 is too"),
    (CLEAN.replace("0.5\n", "50 %\n"), "line 3: '50 %'"), (CLEAN + "total,3\n", "line 7: 'total'"),
    (CLEAN.replace("0.75,", "0.4,"), "line 5: z = 0.4 is out of order"), (CLEAN + "1,3\n", "lines 6 and 7 give two"),
    (CLEAN.replace("1250", "1,250"), "line 4 does not have the columns"), ("z\n1\n2\n3\n4\n", "needs z and x"),
    ("x,y\n0.25,?\n0.5,1\n0.75,2\n1,3\n", "line 3 does not have the columns of line 2"),
    ("0;0,5\n1;1.5\n", "line 2 has 1.5 but line 1 has 0,5"), ("0\t0\n1\t1,250\n", "line 2: the ',' in 1,250"),
    ("0,5\n1,5\n2,5\n3,5\n", "line 1: 0,5 may be one number or two"), ("1 2 3 4\n", "line 1 has 4 columns"),
    ("0 1\n0.5 2\n", "does not cover"), ("0.6 1\n0.8 1\n1 2\n", "does not cover"), ("1 .1\n2 .2\n", "does not cover"),
    ("0 1\n1000 2\n", "check its unit"), ("0 0\n1 1\0\n", "line 2 holds a zero byte"),
    ("1" * (2**20 + 1), "line 1 is longer than the limit"), (gzip.compress(CLEAN.encode()), "gzip"),
]


def save(folder, contents):
    for i, content in enumerate(contents):
        (folder / f"{i}.in").write_bytes(content.encode() if isinstance(content, str) else content)
    return [f"{i}.in" for i in range(len(contents))]


def read(folder, option, sources, *args, ranks=1):
    """For each source, its numbers or the message."""
    done = run("tests/input/readers", option, ";".join(sources), *args, "-malloc_dump", cwd=folder, ranks=ranks)
    lines = done.stdout.splitlines()
    assert len(lines) == len(sources) and not done.stderr
    return [line if line.startswith("error: ") else list(map(float, line.replace(",", ".").split())) for line in lines]


def check(folder, option, sources, expected, *args, ranks=1):
    """An expected text is part of the message; expected numbers are exact."""
    def fits(source, result, wanted):
        if isinstance(wanted, str):
            return str(result).startswith(f"error: {option} {source}: ") and wanted in result
        return result == wanted

    cases = zip(sources, read(folder, option, sources, *args, ranks=ranks), expected)
    wrong = [str(case) for case in cases if not fits(*case)]
    assert not wrong, "\n".join(wrong)


@ranks
def test_text_profiles(tmp_path, ranks):
    cases = [(text, X[1:]) for text in SAME_PROFILE] + BAD_PROFILES + [
        ("0,0\n1,2\n", [0.5, 1, 1.5, 2]), ("x\n0,5\n1,5\n2,5\n3,5\n", [0.5, 1.5, 2.5, 3.5]),
        ("1.0-100\n.5\n5.\n1d2\n", [1e-100, 0.5, 5, 100]), ("-1 -1\n3 3\n", Z[1:]),
        ("0.5 3\n1 3\n", [3, 3, 3, 3]), ("0.5 1\n1 9\n", [0.5, 1, 5, 9]), ("0.5 4\n1 0\n", [4, 4, 2, 0]),
    ]
    sources = save(tmp_path, [text for text, _ in cases]) + ["absent", ".", "0.in:/x"]
    check(tmp_path, "-profile", sources, [x for _, x in cases] + ["No such file", "a folder", "no column '/x'"],
          ranks=ranks)


def test_random_dialects_give_the_same_profile(tmp_path):
    rng = random.Random(7)
    contents, expected = [], []
    for _ in range(300):
        z = [0, *sorted(rng.random() * 2 for _ in range(rng.randrange(20))), 2]
        x = [rng.gauss(0, 1) for _ in z]
        delimiter, mark = rng.choice([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("  ", ".")])
        quote, end = rng.choice(["", '"']), rng.choice(["\n", "\r\n", "\r", "\n\n"])
        form = rng.choice(["{:.17g}", "{:.17E}"])
        lines = [delimiter.join(quote + form.format(v).replace(".", mark) + quote for v in row) for row in zip(z, x)]
        above = rng.choice([[], ["# µ"], ["Run 3 of 4", f"z{delimiter}x"], [f"position{delimiter}height"]])
        contents.append(end.join(above + lines[::rng.choice([1, -1])]).encode(rng.choice(["utf-8-sig", "utf-16"])))
        expected.append(np.interp(np.arange(1, 12) * 2 / 11, z, x))
    results = read(tmp_path, "-profile", save(tmp_path, contents), "-n", 11, "-length", 2)
    assert not [result for result in results if isinstance(result, str)]
    np.testing.assert_allclose(results, expected, rtol=0, atol=1e-12)


def save_hdf5(path, attributes=(), **datasets):
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, data in datasets.items():
            file[name] = data


@ranks
def test_hdf5_profiles(tmp_path, ranks):
    frames = np.outer([1, 2, 3, 0], np.arange(1, 9))
    grid, pairs = np.arange(1, 9) / 8, np.array([Z, X])
    save_hdf5(tmp_path / "run.h5", {"format_version": 1, "frames_written": 3}, z=grid, x=frames)
    save_hdf5(tmp_path / "new.h5", {"format_version": 99, "frames_written": 3}, z=grid, x=frames)
    save_hdf5(tmp_path / "none.h5", {"format_version": 1, "frames_written": 0}, z=grid, x=frames)
    save_hdf5(tmp_path / "a:b", only=X)
    save_hdf5(tmp_path / "all.h5", rows=pairs, columns=pairs.T[::-1], upright=np.array([X]).T, wide=frames[:3, :4],
              text="a", cube=np.ones((2, 2, 2)), nan=[1, 2, np.nan, 4], mixed=pairs.T[[0, 2, 1, 4]], short=[1.0, 2],
              **{"g/z": [Z], "g/v": X, "g/w": X[1:]})
    (tmp_path / "cut.h5").write_bytes((tmp_path / "run.h5").read_bytes()[:1500])
    cases = {
        "run.h5": [6, 12, 18, 24], "run.h5:0": [2, 4, 6, 8], "run.h5:/x:-2": [4, 8, 12, 16], "a:b": X[1:],
        "a:b:only": X[1:], "all.h5:/rows": X[1:], "all.h5:columns": X[1:], "all.h5:/upright": X[1:],
        "all.h5:/g/v": X[1:], "all.h5:/wide:1": [2, 4, 6, 8], "run.h5:3": "complete frames are 0 to 2",
        "new.h5": "format_version 99", "none.h5": "no complete frame", "all.h5": "holds /columns /cube",
        "all.h5:/wide": "choose a row", "all.h5:/text": "not an array", "all.h5:/cube": "not an array",
        "all.h5:/nan": "entry 2", "all.h5:/mixed": "out of order", "all.h5:/short": "2 values for a grid of 4",
        "all.h5:/g/w": "no data set z", "all.h5:/g/v:1": "no frames", "cut.h5": "damaged",
    }
    check(tmp_path, "-profile", list(cases), cases.values(), ranks=ranks)


def test_positions_and_packing_in_files_of_other_programs(tmp_path):
    z, x = np.array([0, 0.125, 0.5, 1]), np.array([3.0, 1, 4, 2])
    right = list(np.interp(Z[1:], z, x))
    files = {"xu": dict(x=z, u=x), "frames": dict(x=z, t=[0, 1], u=[0 * x, x]), "named": dict(position=z, x=x),
             "two": dict(x=z, u=x, v=-x), "odd": dict(where=z, x=x), "mm": dict(x=1000 * z, u=x),
             "matlab": dict(X=[z], U=[x]), "heat": dict(x=z, T=x), "xt": dict(x=z, t=x)}
    for name, datasets in files.items():
        save_hdf5(tmp_path / name, **datasets)
    with h5py.File(tmp_path / "nc", "w") as file:
        file["depth"] = (8 * z).astype("i2")
        file["depth"].attrs["scale_factor"] = 0.125
        file["depth"].make_scale()
        for name, stored, attributes in [
                ("packed", (2 * x - 20).astype("i2"), dict(scale_factor=[0.5], add_offset=10, _FillValue=-999)),
                ("bytes", (x + 200).astype("u1").view("i1"), dict(_Unsigned="true", add_offset=-200)),
                ("gap", np.float32([3, 1, -9999.9, 2]), dict(_FillValue=-9999.9)),
                ("missing", x, dict(missing_value=[7, 1])), ("text", x, dict(scale_factor="0.1"))]:
            file[name] = stored
            file[name].attrs.update(attributes)
            file[name].dims[0].attach_scale(file["depth"])
    cases = {
        "xu": right, "xu:/u": right, "frames": right, "named": right, "matlab": right, "two:/u": right,
        "odd:/x@/where": right, "nc:/packed": right, "nc:/bytes": right, "xu:/x@": list(z), "two": "FILE:/v@/x",
        "heat": right, "xt": "not clear which", "odd": "not clear which", "mm": "/x was taken for the positions",
        "nc:/text": "scale_factor of /text",
        "nc:/gap": "entry 2 of /gap, counting from 0, is marked as missing", "nc:/missing": "entry 1 of",
    }
    for result, wanted in zip(read(tmp_path, "-profile", list(cases)), cases.values()):
        assert wanted in result if isinstance(wanted, str) else result == pytest.approx(wanted, rel=1e-15), result


def gauss_points(n, order):
    return ((np.arange(n // order)[:, None] + (np.polynomial.legendre.leggauss(order)[0] + 1) / 2) * order / n).ravel()


def on_grid(function, *axes):
    return function(*np.meshgrid(*axes[::-1], indexing="ij")[::-1])


@pytest.mark.parametrize("dim, ranks", [(1, 2), (2, 3), (3, 1)])
def test_fields_on_gauss_points(tmp_path, dim, ranks):
    def quartic(a, b=0, c=0):
        return a**4 - 3 * a * b**3 + b * c**4 + 2 * c

    def linear(a, b=0, c=0):
        return 1 + a * (2 + b) - 3 * b * c

    def save_grid(name, attributes, data, axes, names=("z1", "z2", "z3") if dim > 1 else "z"):
        save_hdf5(tmp_path / name, attributes, a=data, **dict(zip(names, axes)))

    own, other = [gauss_points(6, 3)] * dim, [gauss_points(n, 5) for n in (15, 5, 10)][:dim]
    even = [np.linspace(1, 0, n) for n in (4, 7, 3)][:dim]
    noise, run_of = np.random.default_rng(dim).random((6,) * dim), {"format_version": 2, "frames_written": 2}
    save_grid("own", run_of, [0 * noise, noise, 0 * noise], own)
    save_grid("other", run_of, [on_grid(quartic, *other)] * 2, other)
    save_grid("even", {}, on_grid(linear, *even), even, "xyz")
    save_grid("bare", {}, noise, [])
    save_grid("short", run_of, [noise] * 2, [z / 2 for z in own])
    save_grid("small", {}, noise[..., :5], [])
    same, high, lines, bare, short, small = read(tmp_path, "-box", ["own", "other", "even", "bare", "short", "small"],
                                                 "-dim", dim, "-n", 6, "-order", 3, "-field", "a", ranks=ranks)
    assert same == bare == list(noise.flat)
    np.testing.assert_allclose(high, on_grid(quartic, *own).ravel(), rtol=0, atol=1e-13)
    np.testing.assert_allclose(lines, on_grid(linear, *own).ravel(), rtol=0, atol=1e-14)
    assert "does not cover" in short and "for a grid of 6" in small


def points_between(faces, order):
    nodes = (np.polynomial.legendre.leggauss(order)[0] + 1) / 2
    return (faces[:-1, None] + np.diff(faces)[:, None] * nodes).ravel()


@pytest.mark.parametrize("dim, ranks", [(1, 3), (2, 2), (3, 1)])
def test_runs_on_unequal_elements(tmp_path, dim, ranks):
    """The field jumps at every face of the earlier run, and is a polynomial of full degree between them."""
    def save_run(name, order, axes, data, length=1):
        attributes = {"format_version": 3, "frames_written": 1, "order": order, **{f"length{d}": length for d in "123"}}
        save_hdf5(tmp_path / name, attributes, a=[data], **dict(zip(("z1", "z2", "z3") if dim > 1 else "z", axes)))

    def field(faces, order):
        return lambda *z: sum((d + 1) * (np.searchsorted(faces[d], z[d]) + z[d] ** (order - 1)) for d in range(dim))

    rng = np.random.default_rng(dim)
    own, noise = [points_between(np.linspace(0, 1, 5) ** 2, 3)] * dim, rng.random((12,) * dim)
    save_run("own", 3, own, noise)
    save_run("short", 3, [0.999 * z for z in own], noise, length=0.999)
    expected = []
    for order in range(2, 9):
        # Two faces lie just beside one of the new points.
        faces = [np.sort([0, 1e-6, *own[0][4 + d] + np.array([-1e-3, 1e-9]), *rng.random(3), 1]) for d in range(dim)]
        axes = [points_between(z, order) for z in faces]
        save_run(str(order), order, axes, on_grid(field(faces, order), *axes))
        expected.append(on_grid(field(faces, order), *own).ravel())
    same, short, *others = read(tmp_path, "-box", ["own", "short", *"2345678"], "-dim", dim, "-n", 12, "-order", 3,
                                "-field", "a", "-graded", ranks=ranks)
    assert same == list(noise.flat) and "does not cover" in short
    np.testing.assert_allclose(others, expected, rtol=1e-12)


def test_long_profiles_cross_blocks_and_ranks(tmp_path):
    n, m = 250_001, 150_000
    rng = np.random.default_rng(1)
    z, x, own = np.arange(1, m + 1) / m, rng.random(m), rng.random(n)
    save_hdf5(tmp_path / "other.h5", z=z[::-1], x=x[::-1])
    save_hdf5(tmp_path / "own.h5", z=np.linspace(0, 1, n + 1)[1:], x=own)
    save_hdf5(tmp_path / "late.h5", x=np.append(own[:-1], np.inf))
    other, same, late = read(tmp_path, "-profile", ["other.h5", "own.h5", "late.h5"], "-n", n, "-every", 125, ranks=3)
    np.testing.assert_allclose(other[1:], np.interp(np.arange(1, n + 1) / n, z, x)[125::125], rtol=0, atol=1e-10)
    assert same == list(own[::125])
    assert "entry 250000" in late


@ranks
def test_series(tmp_path, ranks):
    u = [0, 1, 1, 5, 2, -3]
    cases = [("0,1\n1,5\n2,-3\n", u), ("u;Time (s)\n-3;2\n5,0;1\n1;0\n".encode("utf-16"), u),
             ("1\n2\n", "line 1 has one value"), ("t,u\n0,\n1,5\n", "line 2: a cell is empty"),
             ("0 1\n2 1\n1 1\n", "line 3: t = 1 is out of order")]
    save_hdf5(tmp_path / "u.h5", t=[0, 1, 2], u=[1, 5, -3])
    check(tmp_path, "-series", save(tmp_path, [text for text, _ in cases]) + ["u.h5"], [x for _, x in cases] + [u],
          ranks=ranks)


def petsc_binary(a, index="i", dense=False, kind=">f8"):
    s = scipy.sparse.csr_matrix(a)
    integers = [1211216, *a.shape, *([-1] if dense else [s.nnz, *np.diff(s.indptr), *s.indices])]
    return struct.pack(f">{len(integers)}{index}", *integers) + (a if dense else s.data).astype(kind).tobytes()


@ranks
def test_matrices(tmp_path, ranks):
    a = np.array([[0, 2.5, 0, 1], [-1, 0, 0, 0], [0.125, 3, -4, 0], [0, 0, 7, 0]])
    cases = []
    for matrix, symmetry in [(a, "general"), (a[:2], "general"), (a + a.T, "symmetric"), (a - a.T, "skew-symmetric")]:
        for stored in [matrix, scipy.sparse.coo_matrix(matrix)]:
            scipy.io.mmwrite(tmp_path / "a.mtx", stored, symmetry=symmetry)
            cases.append(((tmp_path / "a.mtx").read_text(), matrix))
    banner = "%%MatrixMarket matrix coordinate real general\n"
    clean, b = banner + "% note\n2 2 2\n1 1 -1.5\n2 1 1e-3\n", np.array([[-1.5, 0], [1e-3, 0]])
    cases += [(text, b) for text in [
        clean.encode("utf-16"), clean.encode("utf-8-sig"), clean.encode("utf-16-be"), clean.replace("\n", "\r"),
        clean.upper().replace("1E", "1.0D"), "A title\n\n" + clean.replace("\n", "\n\n"), clean.replace(" ", "\t"),
        clean.replace(" ", ";").replace(".", ","), clean.replace(" ", ",").replace("\n", ",,\n"),
        clean.replace("note", "µ").encode("cp1252"), banner + '2 2 3\n2 1 "1e-3" % c\n1 1 -1\n1.0 1 -.5']]
    cases += [(banner.replace("real", "pattern") + "2 2 1\n1 2\n", np.array([[0, 1], [0, 0]])),
              (banner.replace("real", "integer") + "1 1 0\n", np.zeros((1, 1))),
              (petsc_binary(a), a), (petsc_binary(a, "q"), a), (petsc_binary(a, dense=True), a),
              (petsc_binary(a) + struct.pack(">iid", 1211214, 1, 0), a)]
    cases = [(content, [*matrix.shape, *matrix.flat]) for content, matrix in cases] + [
        ("", "does not start with"), ("1 2\n3 4\n", "does not start with"), (banner, "before the line of sizes"),
        (clean.replace("real", "complex"), "'complex'"), (clean.replace(" general", ""), "four words"),
        (clean.replace("2 2 2", "2 2 3"), "after 2 of its 3"), (clean.replace("2 2 2", "2 2 1"), "line 5: there are"),
        (clean.replace("1 1 -", "0 1 -"), "line 4: row 0"), (clean.replace(" -1.5", ""), "a cell is empty"),
        (clean.replace("-1.5", "nan"), "line 4: 'nan'"), (clean.replace("2 1 1e", "1.5 1 1e"), "not a whole number"),
        (clean.replace("general", "skew-symmetric"), "zeros on its diagonal"),
        (clean.replace("general", "symmetric").replace("1 1 -", "1 2 -"), "lines 4 and 5 lie on both sides"),
        (clean.replace("2 2 2", "1e30 2 2"), "limits"), (clean.replace("2 2 2", "-2 2 2"), "cannot be"),
        (clean.replace("2 2 2", "99999999 99999999 2"), "check the sizes"),
        (clean.replace("2 2 2", "9999999 9999999 400000000"), "cut short"),
        (petsc_binary(a)[:-1], "cut short"), (petsc_binary(a, kind=">c16"), "complex"),
        (struct.pack(">4i", 1211216, 10**8, 10**8, 4 * 10**8), "cut short"),
        (struct.pack(">6id", 1211216, 1, 1, 1, 1, 5, 0), "column 5"), (struct.pack(">iid", 1211214, 1, 0), "neither"),
    ]
    check(tmp_path, "-matrix", save(tmp_path, [content for content, _ in cases]), [x for _, x in cases], ranks=ranks)


def test_an_error_prints_once(tmp_path):
    done = run("tests/input/readers", "-stop", "-profile", "100%s.csv", cwd=tmp_path, ranks=3, fails=True)
    assert done.stderr.count("readers: error: -profile 100%s.csv: cannot open the file") == 1
    assert "PETSC ERROR" not in done.stderr
