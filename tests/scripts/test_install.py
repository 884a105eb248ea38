"""Installing from the source archive and from a git URL, and using the result once the sources are gone."""
import re
import shlex
import shutil
import tarfile

import h5py
import pytest
from harness import BUILD, CONFIG, ENV, LAUNCHER, LONG, ROOT, SANITIZED, check
from test_manual import follow

pytestmark = pytest.mark.skipif(SANITIZED, reason="these make their own build")

# Nothing of the make that started the tests may reach the ones that they start.
CLEAN = {name: value for name, value in ENV.items()
         if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "BUILD", "PREFIX", "DESTDIR", "WERROR", "CFLAGS",
                         "LD_LIBRARY_PATH", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE") and not name.startswith("GIT_")}
CLEAN["INSTALL_DEPS"] = "no"
VERSION = re.search(r'LYAPTS_VERSION "(.*)"', (ROOT / "include/lyaptssys.h").read_text())[1]
NAME = f"lyapts-{VERSION}"


def make(folder, *args, **more):
    return check(["make", "-j2", *args], folder, timeout=600, env=CLEAN, **more)


def unpack(archive, folder):
    folder.mkdir(exist_ok=True)
    check(["tar", "xf", archive], folder)
    return folder / NAME


def archive_of_the_tree(folder):
    check([ROOT / "scripts/mk/dist", NAME, folder], ROOT, env=CLEAN)
    return folder / f"{NAME}.tar.gz"


def members(archive):
    with tarfile.open(archive) as file:
        return sorted(file.getnames())


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


def c_files(tree):
    return {path.relative_to(tree) for top in ("include", "problems", "src") for path in (tree / top).rglob("*.[ch]")}


def flags(prefix, *args):
    env = {**CLEAN, "PKG_CONFIG_LIBDIR": str(prefix / "lib/pkgconfig"), "PKG_CONFIG_PATH": ""}
    return shlex.split(check(["pkg-config", *args, "lyapts"], env=env).stdout)


def check_main_job(prefix, folder):
    """Starting 64 ranks is slow, and test_advect.py does that for the same program."""
    check([*LAUNCHER, "-n", 64 if LONG else 3, prefix / "bin/advect", "-n", 100000], folder, timeout=600, env=CLEAN)
    with h5py.File(folder / "advect.h5") as file:
        assert file["x"].shape == (21, 100000) and file.attrs["finished"] and file["error"][:].max() <= 3e-4


def check_tutorial(prefix, folder):
    (folder / "lesson").mkdir()
    assert follow(ROOT / "docs/tutorial.md", folder / "lesson", [prefix / "bin"], prefix / "lib/lyapts/python") == 6


def check_hosts(prefix, folder):
    examples = sorted((prefix / "share/lyapts/examples").glob("*.c"))
    assert [path.name for path in examples] == sorted(path.name for path in ROOT.glob("problems/coupled/*.c")) != []
    for source in examples:
        check([*flags(prefix, "--variable=ccompiler"), source, "-o", source.stem, *flags(prefix, "--cflags", "--libs")],
              folder, env=CLEAN)
        assert f"{prefix}/lib/liblyapts.so" in check(["ldd", folder / source.stem], env=CLEAN).stdout


def check_cxx(prefix, folder):
    """All headers compile, and the program links by C names without the MPI wrapper."""
    includes = "".join(f"#include <{header.name}>\n" for header in sorted(prefix.glob("include/*.h")))
    (folder / "host.cpp").write_text(includes + """
int main(int argc, char **argv)
{
  LyapTransport tr;
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(LyapTransportCreate(PETSC_COMM_WORLD, &tr));
  PetscCall(LyapTransportDestroy(&tr));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\\n", LyapProposals[LYAP_PROPOSAL_HALVE]));
  return PetscFinalize();
}
""")
    check(["c++", "-Wall", "-Werror", "host.cpp", "-o", "host", *flags(prefix, "--cflags", "--libs")], folder,
          env=CLEAN)
    assert check([folder / "host"], env=CLEAN).stdout.lower() == "halve\n"


def check_plug_in(library, folder):
    """A program that knows only PETSc gains the rule."""
    (folder / "plain.c").write_text("""#include <petscts.h>
int main(int argc, char **argv)
{
  TSAdapt adapt;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSAdaptCreate(PETSC_COMM_WORLD, &adapt));
  PetscCall(TSAdaptSetType(adapt, "lyapunov"));
  PetscCall(TSAdaptDestroy(&adapt));
  return PetscFinalize();
}
""")
    check(shlex.split("{BUILD_CC} plain.c -o plain {PETSC_INCLUDES} {PETSC_LIBS}".format(**CONFIG)), folder)
    check([folder / "plain"], fails=True, env=CLEAN)
    check([folder / "plain", "-dll_append", library], env=CLEAN)


def lend_objects(source, *settings):
    """Gives a tree the objects of the build under test, so that make compiles only one file and one vector kernel."""
    make(source, "build/config.mk", *settings)
    shutil.copytree(BUILD / "obj", source / "build/obj", copy_function=shutil.copy,
                    ignore=shutil.ignore_patterns("tests", "*.d", "*.a", "package.o", "passes.portable.o"))


def test_install_from_the_archive(tmp_path):
    archive, prefix = archive_of_the_tree(tmp_path), tmp_path / "my tools #1"
    source = unpack(archive, tmp_path / "my sources")
    settings = "CFLAGS=-O0", "SIMD_FLAGS=-O1"
    assert c_files(source) == c_files(ROOT)
    if not LONG:
        lend_objects(source, *settings)
    assert "  CC " in make(source, *settings).stdout
    assert "  CC " not in make(source, "install", f"PREFIX={prefix}").stdout or "PETSC_DIR" in CLEAN
    make(source, "dist")
    assert members(source / archive.name) == members(archive)
    shutil.rmtree(source)

    check_main_job(prefix, tmp_path)
    check_tutorial(prefix, tmp_path)
    check_hosts(prefix, tmp_path)
    check_cxx(prefix, tmp_path)
    check_plug_in(prefix / "lib/liblyapts.so", tmp_path)
    assert flags(prefix, "--modversion") == [VERSION]
    assert re.search(rf"(?is){VERSION}.*PETSc.* 3\.\d+", check([prefix / "bin/advect", "-version"], env=CLEAN).stdout)
    check([prefix / "bin/lyapode", "-problem", "spiral"], tmp_path, env=CLEAN)
    check([prefix / "bin/advect-plot", "advect.h5"], tmp_path, env=CLEAN)
    check([prefix / "bin/advect-study", "--schemes", "sweep", "--grids", 100, "--experiments", "rule"], tmp_path,
          env=CLEAN)
    assert (tmp_path / "advect.png").exists() and (tmp_path / "study/steps.png").exists()
    assert all((prefix / "lib/lyapts/python" / path.relative_to(ROOT / "src/python")).exists()
               for path in ROOT.glob("src/python/**/*.py"))

    (prefix / "bin/other").touch()
    make(unpack(archive, tmp_path / "again"), "uninstall", f"PREFIX={prefix}")
    assert files(prefix) == ["bin/other"] and not list(prefix.rglob("lyapts*"))


def test_staged_install_of_this_build(tmp_path):
    stage, prefix = tmp_path / "stage area", tmp_path / "prefix"
    check(["scripts/mk/install", "install", BUILD, VERSION], ROOT, env={**CLEAN, "PREFIX": prefix, "DESTDIR": stage})
    assert not prefix.exists()
    (stage / prefix.relative_to("/")).rename(prefix)
    assert files(stage) == []
    check([prefix / "bin/advect", "-options_file", prefix / "share/lyapts/gallery/canal.yaml"], tmp_path, env=CLEAN)


@pytest.mark.skipif(not LONG, reason="set LYAPTS_LONG")
def test_staged_install_from_a_git_url(tmp_path):
    origin, clone = unpack(archive_of_the_tree(tmp_path), tmp_path), tmp_path / "clone"
    stage, prefix = tmp_path / "stage area", tmp_path / "prefix"
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"], ["clone", origin.as_uri(), clone]):
        check(["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false",
               "-c", "core.hooksPath=/dev/null", *words], origin, env=CLEAN)
    make(clone, "install", "CFLAGS=-O0", f"PREFIX={prefix}", f"DESTDIR={stage}")
    assert not prefix.exists()
    assert check(["git", "status", "--porcelain"], clone, env=CLEAN).stdout == ""
    shutil.rmtree(clone)
    (stage / prefix.relative_to("/")).rename(prefix)
    assert files(stage) == []

    check_main_job(prefix, tmp_path)
    check_tutorial(prefix, tmp_path)
    check_hosts(prefix, tmp_path)


def test_the_library_loads_from_the_build_tree(tmp_path):
    check_plug_in(BUILD / "lib/liblyapts.so", tmp_path)


def test_the_library_exports_its_headers_and_nothing_else():
    library = BUILD / "lib/liblyapts.so"
    exported = set(check(["nm", "-D", "--defined-only", library]).stdout.split()[2::3])
    declared = {name for header in ROOT.glob("include/*.h")
                for name in re.findall(r"^LYAP_EXTERN [^(;\[]*?(\w+)\s*[(;\[]", header.read_text(), re.MULTILINE)}
    declared |= set(re.findall(r"\bLYAP_(?!EXTERN)\w+", (ROOT / "src/package.h").read_text()))
    assert exported - {"_init", "_fini", "_edata", "_end", "__bss_start"} == declared
    assert re.search(r"SONAME.*\[liblyapts\.so\.\d+\]", check(["readelf", "-d", library]).stdout)


def test_no_program_has_its_own_copy_of_an_export():
    functions = set(re.findall(r"^(Lyap\w+|TS\w+) T ", check(["nm", "-DP", BUILD / "lib/liblyapts.so"]).stdout, re.M))
    assert "LyapTransportCreate" in functions
    for program in BUILD.glob("bin/*"):
        assert not functions & set(re.findall(r"^(\w+) [Tt] ", check(["nm", "-P", program]).stdout, re.M))
