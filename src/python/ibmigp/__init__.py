"""Stochastic population ecology from one model. Each function runs the `ibmigp` command of the same name.

    results = ibmigp.run("lattice-gas", set={"k": 1.5}, replicates=10)
    results.table("totals")

A model is a bundled name, a path, the text of a model file, or a nested dict with the same keys. A data frame may stand
wherever the model names a file. Arguments are the command's options, with _ for -.
"""

from ._errors import IbmIgpError, IbmIgpWarning, InputError
from ._results import Results, open_results
from ._studies import analyze, check, compare, converge, extinction, models, run, solve, sweep
from ._version import VERSION

__version__ = VERSION

__all__ = [
    "IbmIgpError",
    "IbmIgpWarning",
    "InputError",
    "Results",
    "analyze",
    "check",
    "compare",
    "converge",
    "extinction",
    "models",
    "open_results",
    "run",
    "solve",
    "sweep",
]
