"""Finds a Python that has given modules. The first python3 on PATH is often not the one that the packages went to.

As a program it prints that Python's path: interpreter.py MODULE...
It uses the standard library only, and nothing newer than Python 3.6.
"""
import importlib.util
import os
import subprocess
import sys

PACKAGES = {"xdist": "pytest-xdist"}


def find(*modules: str) -> str:
    """This Python if it has the modules; else the first that does of $PYTHON, those on PATH, and the system's."""
    if all(map(importlib.util.find_spec, modules)):
        return sys.executable
    test = "import importlib.util, sys; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))"
    on_path = [os.path.join(folder, "python3") for folder in os.get_exec_path() if folder]
    for python in dict.fromkeys([os.environ.get("PYTHON") or "python3", *on_path, "/usr/bin/python3"]):
        try:
            if subprocess.call([python, "-c", test, *modules], stderr=subprocess.DEVNULL) == 0:
                return python
        except OSError:
            continue
    names = [PACKAGES.get(module, module) for module in modules]
    sys.exit(f"lyapts: found no Python that has {', '.join(modules)}. Set PYTHON to one, or install them:\n"
             f"  apt-get install {' '.join('python3-' + name for name in names)}\n"
             f"  python3 -m pip install {' '.join(names)}")


def require(*modules: str) -> None:
    """Starts the running script again under another Python if this one lacks the modules."""
    if not all(map(importlib.util.find_spec, modules)):
        python = find(*modules)
        os.execvp(python, [python, *sys.argv])


def launch(tool: str) -> None:
    """Runs main() of a module of this package. Its errors print as one line."""
    require("h5py", "matplotlib")
    try:
        sys.exit(importlib.import_module(f"lyapts.tools.{tool}").main())
    except (OSError, importlib.import_module("lyapts.tools").UserError) as error:
        sys.exit(f"{os.path.basename(sys.argv[0])}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    print(find(*sys.argv[1:]))
