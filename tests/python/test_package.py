"""The package, and the names that its modules had before."""
import sys

from harness import ENV, ROOT, check

IMPORTS = """
import importlib.util, sys
import lyapts, lyapts_tools.interpreter
assert not {"numpy", "petsc4py"} & set(sys.modules)
from lyapts_tools import UserError, drawing, plot, runs
from lyapts_tools.study.cases import Case
from lyapts import *
assert runs.UserError is UserError is lyapts.tools.UserError and load is lyapts.load
if importlib.util.find_spec("petsc4py"):
    import lyapts_balance, lyapts_terms
    from lyapts_library import call, handle, library, wrap
    assert lyapts_balance.Balance is lyapts.Balance is Balance and lyapts_terms.Term and lyapts_balance.Certificate
"""


def test_old_imports_work():
    env = {name: value for name, value in ENV.items() if name not in ("PETSC_DIR", "PETSC_ARCH")}
    check([sys.executable, "-B", "-c", IMPORTS], env={**env, "PYTHONPATH": str(ROOT / "src/python")})
