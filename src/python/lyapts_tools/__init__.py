"""The earlier name of lyapts.tools."""
from lyapts.tools import UserError, __path__  # noqa: F401
