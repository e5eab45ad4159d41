"""Collective multigrid for PDE-constrained optimal control under uncertainty.

>>> import collective_mg as cmg
>>> result = cmg.solve({
...     "grid": {"cells": [32, 32]},
...     "diffusion": {"kind": "formula", "formula": "exp(0.5*xi1)"},
...     "sampling": {"rule": "gauss", "points": 5},
...     "objective": {"target": "sin(pi*x) * sin(pi*y)"},
...     "control": {"cost": 1e-4},
... })
>>> result.status, result.control.shape
('solved', (33, 33))
"""

# No module imports NumPy when it loads, so that the `cmg` command starts at once.
from ._errors import NotConverged, SolverWarning
from ._native import __version__
from ._progress import Progress
from ._results import Evaluation, LinearResult, Result
from ._solver import Solver, evaluate, solve, tradeoff
from ._system import OptimalitySystem
from ._tradeoff import ReliabilityPoint, Tradeoff, TradeoffPoint

__all__ = [
    "Evaluation",
    "LinearResult",
    "NotConverged",
    "OptimalitySystem",
    "Progress",
    "ReliabilityPoint",
    "Result",
    "Solver",
    "SolverWarning",
    "Tradeoff",
    "TradeoffPoint",
    "__version__",
    "evaluate",
    "solve",
    "tradeoff",
]
