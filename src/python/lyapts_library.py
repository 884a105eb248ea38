"""The earlier name of lyapts.petsc."""
import importlib
import sys

sys.modules[__name__] = importlib.import_module("lyapts.petsc")
