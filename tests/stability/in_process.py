"""Usage: in_process.py CASES RESULTS. Runs each pickled set of options, so that MPI starts once for them all."""
import os
import pickle
import sys
import warnings
from types import SimpleNamespace

import lyapts

warnings.simplefilter("ignore", lyapts.RunWarning)
with open(sys.argv[1], "rb") as file:
    cases = pickle.load(file)
results = []
for case in cases:
    try:
        r = lyapts.load(**case).run()
        results.append(SimpleNamespace(data=dict(r), summary=r.summary, warnings=r.warnings, refusal=None, **r.attrs))
    except lyapts.Error as error:
        results.append(SimpleNamespace(refusal=str(error)))
if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
    with open(sys.argv[2], "wb") as file:
        pickle.dump(results, file)
