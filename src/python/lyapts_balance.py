"""The earlier name of lyapts.balance."""
import importlib
import sys

sys.modules[__name__] = importlib.import_module("lyapts.balance")
