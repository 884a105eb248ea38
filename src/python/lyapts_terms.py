"""The earlier name of lyapts.terms."""
import importlib
import sys

sys.modules[__name__] = importlib.import_module("lyapts.terms")
