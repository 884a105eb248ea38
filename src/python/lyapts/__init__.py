"""Transport equations, and time stepping that keeps their stability, through liblyapts.so.

    result = lyapts.load("case.yaml").run(k=2.5)    # needs only numpy; see lyapts.model

With petsc4py there are also Rule and Stable, the adaptors for a TS of your own (lyapts.adaptors), and Balance, whose
terms are Python functions (lyapts.balance).

The library is the file that LYAPTS_LIBRARY names, or else the one installed or built beside this package, or else the
one that pkg-config knows.
"""
import importlib.util
from typing import Any, List

# Each is imported when first used, so that nothing needs petsc4py or numpy before then.
_HOMES = {name: module for module, names in {
    "model": "load Model",
    "result": "Result Certificate",
    "library": "Error RunWarning",
    "adaptors": "Rule Stable Statistics StableStatistics StableStep Scalar Gradient",
    "balance": "Balance",
    "petsc": "PETSc PETSC_ERR_USER call handle wrap",
}.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        homes = {"model", "result", "library"} if not importlib.util.find_spec("petsc4py") else set(_HOMES.values())
        return [name for name, home in _HOMES.items() if home in homes]
    if name not in _HOMES:
        raise AttributeError(f"module 'lyapts' has no attribute {name!r}")
    return getattr(importlib.import_module(f"lyapts.{_HOMES[name]}"), name)


def __dir__() -> List[str]:
    return sorted({*globals(), *_HOMES})
