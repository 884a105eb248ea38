"""The makefile on machines that lack something. Each machine is a folder of links and mock tools used as PATH."""
import os
import re
import shutil
from pathlib import Path

import pytest
from harness import CONFIG, ROOT, check

BASIC = "sh make sed grep find env dirname tail head tr cat ls mkdir mktemp mv rm ln uname as ld".split()
TOOLCHAIN = "cc gcc pkg-config mpicc mpirun".split()
PACKAGES = {"pkg-config", "gcc", "libpetsc-real-dev", "openmpi-bin", "libhdf5-openmpi-dev", "libyaml-dev"}
PETSC = Path(CONFIG["PETSC_HOME"])

on_debian = pytest.mark.skipif(not os.path.isdir("/usr/lib/petscdir/petsc-real"), reason="needs Debian's PETSc")


class Machine:
    def __init__(self, folder, tools=(), user=0, apt=True):
        self.bin, self.log, self.build = folder / "bin", folder / "log", folder / "build"
        self.bin.mkdir()
        self.log.touch()
        for tool in (*BASIC, *tools):
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.mock("id", f"echo {user}")
        if apt:
            links = " ".join(map(shutil.which, TOOLCHAIN))
            self.mock("apt-get", f'echo "apt-get $*" >>{self.log}; [ "$1" != install ] || ln -sf {links} {self.bin}')

    def mock(self, name, script):
        (self.bin / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.bin / name).chmod(0o755)

    def make(self, *args, goal="obj/src/package.o", fails=False):
        """By default it compiles one file."""
        goals = [self.build / goal] if goal else []
        return check(["make", f"BUILD={self.build}", *args, *goals], ROOT, fails, env={"PATH": str(self.bin)})

    def calls(self):
        return self.log.read_text().splitlines()


def mock_petsc(folder, remove=(), add=()):
    """The PETSc under test with other settings in its petscconf.h."""
    (folder / "petsc/include").mkdir(parents=True)
    (folder / "petsc/lib").symlink_to(PETSC / "lib")
    lines = [line for line in (PETSC / "include/petscconf.h").read_text().splitlines()
             if not any(name in line for name in remove)]
    (folder / "petsc/include/petscconf.h").write_text("\n".join(lines + [f"#define {name} 1" for name in add]))
    return f"PETSC_DIR={folder / 'petsc'}"


@on_debian
@pytest.mark.parametrize("user", [0, 1000])
def test_one_make_installs_and_builds_on_a_fresh_machine(tmp_path, user):
    machine = Machine(tmp_path, user=user)
    machine.mock("sudo", f'echo sudo >>{machine.log}; exec "$@"')
    said = machine.make().stdout.splitlines()[0]
    assert "installing missing packages" in said and PACKAGES <= set(said.split())
    assert PACKAGES <= set(machine.calls()[-1].split())
    assert machine.calls().count("sudo") == (2 if user else 0)
    assert (machine.build / "obj/src/package.o").exists()

    machine.log.write_text("")
    assert "up to date" in machine.make().stdout
    assert machine.calls() == []


@on_debian
def test_only_what_is_missing_is_installed(tmp_path):
    machine = Machine(tmp_path, TOOLCHAIN)
    check([ROOT / "scripts/install-deps", "build", "plot"], env={"PATH": str(machine.bin)})
    assert machine.calls()[-1].split("--no-install-recommends ")[1] == "python3-h5py python3-matplotlib"


@on_debian
@pytest.mark.parametrize("settings, user, apt, reason", [
    ([], 0, False, "no apt-get"),
    ([], 1000, True, "no sudo"),
    (["INSTALL_DEPS=no"], 0, True, "INSTALL_DEPS=no"),
    ([f"PETSC_DIR={PETSC}"], 0, True, "PETSC_DIR or PETSC_ARCH is set"),
    (["PETSC_ARCH=opt"], 0, True, "PETSC_DIR or PETSC_ARCH is set"),
])
def test_what_cannot_be_installed_is_listed(tmp_path, settings, user, apt, reason):
    machine = Machine(tmp_path, user=user, apt=apt)
    said = machine.make(*settings, goal=None, fails=True).stderr
    assert reason in said and ("python3-h5py" if "PETSC_DIR" in str(settings) else "libpetsc-real-dev") in said
    assert machine.calls() == [] and not machine.build.exists()


@on_debian
def test_goals_that_build_nothing_install_nothing(tmp_path):
    machine = Machine(tmp_path)
    assert "make install" in machine.make("help", goal=None).stdout
    assert "not installed" in machine.make("uninstall", f"PREFIX={tmp_path}", goal=None).stdout
    machine.make("-n", goal=None, fails=True)
    assert machine.calls() == []


@on_debian
@pytest.mark.parametrize("remove, add, words", [
    ([], ["PETSC_USE_COMPLEX"], ["complex scalars", "--with-scalar-type=real"]),
    (["PETSC_USE_REAL_DOUBLE"], ["PETSC_USE_REAL_SINGLE"], ["double precision", "--with-precision=double"]),
    (["HDF5"], [], ["no parallel HDF5", "--download-hdf5"]),
    (["PETSC_HDF5_HAVE_PARALLEL"], [], ["no parallel HDF5", "HDF5_LIBS"]),
    (["PETSC_USE_SHARED_LIBRARIES"], [], ["static", "--with-shared-libraries"]),
])
def test_an_unfit_petsc_is_refused_before_anything_is_compiled(tmp_path, remove, add, words):
    machine = Machine(tmp_path, TOOLCHAIN)
    said = machine.make(mock_petsc(tmp_path, remove, add), fails=True).stderr
    assert all(word in said for word in words), said
    assert machine.calls() == [] and not machine.build.exists()


@on_debian
@pytest.mark.parametrize("setting, words", [
    ("PETSC_DIR=/no/such/petsc", "PETSC_DIR=/no/such/petsc PETSC_ARCH= is not a built PETSc"),
    ("MPICC=no-such-cc", "'no-such-cc' was not found"),
    ("YAML_LIBS=-lno_such_library", "cannot find -lno_such_library"),
    ("BUILD=two words", "space in its name"),
])
def test_a_wrong_setting_is_named(tmp_path, setting, words):
    assert words in Machine(tmp_path, TOOLCHAIN).make(setting, fails=True).stderr


@on_debian
def test_a_wrapper_without_its_compiler_is_named(tmp_path):
    machine = Machine(tmp_path, TOOLCHAIN)
    machine.mock("wrapper", '[ "$1" != -show ] || exec echo vendor-cc -lmpi; vendor-cc "$@"')
    (machine.bin / "echo").symlink_to(shutil.which("echo"))
    said = machine.make("MPICC=wrapper", fails=True).stderr
    assert "cannot build any program" in said and "here vendor-cc" in said and "yaml" not in said


@on_debian
def test_the_wrapper_of_another_mpi_is_refused(tmp_path):
    """Its mpi.h comes before PETSc's, which is in a system folder."""
    machine = Machine(tmp_path, TOOLCHAIN)
    (tmp_path / "mpi.h").write_text("#include_next <mpi.h>\n#undef OMPI_MAJOR_VERSION\n")
    machine.mock("wrapper", f'exec mpicc -I{tmp_path} "$@"')
    said = machine.make("MPICC=wrapper", fails=True).stderr
    assert "another MPI than PETSc's" in said and "libyaml" not in said and not machine.build.exists()


@on_debian
def test_the_compiler_in_the_folder_of_petsc_comes_first(tmp_path):
    machine, setting = Machine(tmp_path, TOOLCHAIN), mock_petsc(tmp_path)
    (tmp_path / "petsc/bin").mkdir()
    (tmp_path / "petsc/bin/mpicc").symlink_to(shutil.which("mpicc"))
    machine.make(setting, goal="config.mk")
    assert f"BUILD_CC := {tmp_path}/petsc/bin/mpicc\n" in (machine.build / "config.mk").read_text()


@pytest.mark.parametrize("args, env, jobs", [([], {}, "-j5"), (["-j1"], {}, "-j1"), ([], {"MAKEFLAGS": "-j3"}, "-j3"),
                                             ([], {"MAKELEVEL": "1"}, None), (["help"], {}, None)])
def test_one_goal_is_built_on_all_cores_unless_the_user_chooses(tmp_path, args, env, jobs):
    machine = Machine(tmp_path)
    machine.mock("nproc", "echo 5")
    said = check(["make", "--eval=help: flags\nflags:;@:$(info flags $(MAKEFLAGS) )", "help", *args], ROOT,
                 env={"PATH": str(machine.bin), **env}).stdout
    assert re.findall(r" (-j\d+) ", re.search("^flags .*", said, re.MULTILINE)[0]) == ([jobs] if jobs else [])


@on_debian
def test_a_changed_configuration_rebuilds(tmp_path):
    machine = Machine(tmp_path, TOOLCHAIN)
    machine.make()
    other = mock_petsc(tmp_path)
    assert "-DQUOTED='\"#1\"'" in machine.make("V=1", "CFLAGS=-O0 -DQUOTED='\"#1\"'").stdout
    assert "  CC " in machine.make().stdout
    assert "  CC " in machine.make(other).stdout
    assert "up to date" in machine.make(other).stdout


@on_debian
def test_clean_removes_only_a_folder_that_the_build_created(tmp_path):
    copy = tmp_path / "copy"
    for part in ("include", "scripts"):
        shutil.copytree(ROOT / part, copy / part)
    shutil.copy(ROOT / "makefile", copy)
    (copy / "mine").mkdir()
    (copy / "mine/results").touch()
    env = {"PATH": str(Machine(tmp_path, TOOLCHAIN).bin)}
    for folder in ("mine", "new"):
        check(["make", f"BUILD={folder}", f"{folder}/config.mk"], copy, env=env)
        assert (copy / folder / "config.mk").exists()
        check(["make", f"BUILD={folder}", "clean"], copy, env=env)
    assert (copy / "mine/results").exists() and not (copy / "new").exists()


def test_a_python_without_the_modules_is_reported():
    said = check(["python3", ROOT / "src/python/lyapts_tools/interpreter.py", "no_such_module"], fails=True).stderr
    assert "found no Python that has no_such_module" in said and "pip install no_such_module" in said
