"""Other software than the build's own: the newest PETSc and readers from conda-forge, another processor, and programs
that were compiled against earlier releases."""
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from harness import BUILD, CONFIG, ENV, LONG, ROOT, SANITIZED, check, run

long = pytest.mark.skipif(not LONG, reason="needs LYAPTS_LONG")

RELEASES = ["93c824c", "a398c54"]
READER = """import sys, xarray
for path in sys.argv[1:]:
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_datatree(path, engine=engine) as tree:
            history = tree.load()["history"]
            assert history.t.shape == history.V.shape and len(history.V) - tree.attrs["steps"] in (0, 1), path
with xarray.open_dataset(sys.argv[1], group="history") as history:
    assert history.sel(t=0, method="nearest").V == history.V[0]"""


def conda_forge(folder, *packages):
    if not shutil.which("micromamba"):
        pytest.skip("needs micromamba")
    check(["micromamba", "create", "--yes", "--quiet", "--prefix", folder, "--channel", "conda-forge", *packages],
          timeout=1800)
    return folder


@long
def test_quick_tests_with_the_newest_petsc_mpich_and_hdf5(tmp_path):
    petsc = conda_forge(tmp_path / "petsc", "petsc=3.26=real*", "mpich", "hdf5>=2", "yaml")
    env = {name: value for name, value in ENV.items()
           if not name.startswith(("PYTEST_", "LYAPTS_", "PETSC_", "MAKE", "MFLAGS", "MPI"))}
    check(["make", "test", "TEST_ARGS=--quick", f"BUILD={tmp_path / 'build'}", f"PETSC_DIR={petsc}", "WERROR=1",
           "CFLAGS=-O0", "SIMD_FLAGS=-O1 -fno-math-errno", f"PYTHON={sys.executable}"], ROOT, timeout=3600,
          env={**env, "MPICH_CC": "gcc"})


@long
def test_the_newest_xarray_opens_every_file_as_a_tree(tmp_path):
    python = conda_forge(tmp_path / "readers", "python", "xarray", "h5netcdf", "netcdf4", "h5py") / "bin/python"
    (tmp_path / "u.txt").write_text("0 0\n1 1\n9 1\n")
    jobs = ["advect -n 20 -inflow_file u.txt", "advect -order 2 -n 8 -inflow_file u.txt -c_file u.txt",
            "advect -n 20 -ts_max_steps 0", "advect -order 2 -n 8,6 -c1 1 -c2 1 -ts_max_steps 0",
            "advect -order 2 -n 4,4,4 -c1 1 -c2 1 -c3 1", "lyapode -problem linear",
            "lyapode -problem spiral -ts_max_steps 0"]
    for k, job in enumerate(jobs):
        run(*f"bin/{job} -o {k}.h5".split(), cwd=tmp_path)
    run("bin/advect", "-restart", "0.h5", "-ts_max_time", 3, cwd=tmp_path)
    (tmp_path / "boxes").mkdir()
    run("tests/runfile/boxes", cwd=tmp_path / "boxes")
    check([python, "-c", READER, *(f"{k}.h5" for k in range(len(jobs))), "boxes/2.h5"], tmp_path)


FMA = """#include "parallel/simd.h"
#include <stdio.h>
int main(void)
{
  volatile double near_one = 1 + 0x1p-30; /* its square has a last term of 2^-60, which only a fused product keeps */
  const Real      a = Splat(near_one), sum = Fma(a, a, Splat(-1));

  printf("%a %a %a", sum[0], sum[LANES - 1], Fma1(near_one, near_one, -1));
}"""


@pytest.mark.parametrize("compiler, emulator", [("cc", []), ("aarch64-linux-gnu-gcc", ["qemu-aarch64"])])
def test_a_vector_and_a_single_number_round_alike(tmp_path, compiler, emulator):
    if not all(map(shutil.which, [compiler, *emulator])):
        pytest.skip(f"needs {' and '.join([compiler, *emulator])}")
    (tmp_path / "fma.c").write_text(FMA)
    check([compiler, "-std=c11", "-O2", "-ffp-contract=off", f"-I{ROOT / 'src'}", "fma.c", "-o", "fma",
           *["-static"] * len(emulator)], tmp_path)
    sums = set(map(float.fromhex, check([*emulator, "./fma"], tmp_path).stdout.split()))
    assert sums == {2**-29 + 2**-60} or (not emulator and sums == {2**-29})


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A folder with its headers and its hosts."""
    folder = tmp_path_factory.mktemp("release")
    git = ["git", "-C", ROOT, "archive", "--output", folder / "tar", request.param, "include", "problems/coupled"]
    if not shutil.which("git") or subprocess.run(git, capture_output=True).returncode:
        pytest.skip("needs the git history")
    check(["tar", "xf", "tar"], folder)
    return folder


def build_and_run(source, headers):
    check([*shlex.split(CONFIG["BUILD_CC"]), source, "-o", "host", f"-I{headers}", f"-L{BUILD / 'lib'}",
           f"-Wl,-z,now,-rpath,{BUILD / 'lib'}", "-llyapts",
           *shlex.split("{PETSC_INCLUDES} {PETSC_LIBS} -lm".format(**CONFIG))], source.parent)
    return run(source.parent / "host", cwd=source.parent).stdout


@pytest.mark.skipif(SANITIZED, reason="the hosts are built without the sanitizers")
def test_hosts_compiled_against_a_release_run_with_this_library(release):
    """In the long tests, they must also say the same as when they are built with today's headers."""
    hosts = sorted(release.glob("problems/coupled/*.c"))
    assert hosts
    for source in hosts:
        said = build_and_run(source, release / "include")
        assert said and (not LONG or said == build_and_run(source, ROOT / "include")), source.name


@pytest.mark.skipif(SANITIZED, reason="the hosts are built without the sanitizers")
def test_declarations_of_a_release_still_hold(release):
    """Its functions link with the same types, and its structs and enums keep their sizes, places and values."""
    text = re.sub(r"/\*.*?\*/", "", "".join(h.read_text() for h in sorted(release.glob("include/*.h"))), flags=re.S)
    exports = re.findall(r"^LYAP_EXTERN [^;]*;", text, re.MULTILINE)
    facts = ["(void *)" + re.search(r"(\w+)\s*[(\[;]", line)[1] + " != argv" for line in exports]
    for kind, body, name in re.findall(r"typedef (struct|enum) \{(.*?)\} (\w+);", text, re.S):
        members = re.findall(r"(\w+)(?:\[[^]]*\])* *[,;]", body) if kind == "struct" else re.findall(r"LYAP_\w+", body)
        facts += [f"sizeof({name})", *(f"offsetof({name}, {m})" if kind == "struct" else m for m in members)]
    prints = "".join(f'  printf("%zu {fact}\\n", (size_t)({fact}));\n' for fact in facts)
    source = release / "declarations.c"
    source.write_text("\n".join(["#include <lyapts.h>", *exports, "int main(int argc, char **argv)", "{", prints, "}"]))
    then, now = (build_and_run(source, folder / "include").splitlines() for folder in (release, ROOT))
    assert len(exports) > 50 and then == now
