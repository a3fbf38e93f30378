"""Pictures. `explore` and `report` return a page, and the others a Matplotlib `Figure`.

Those with `ax` can draw into the caller's own. It may import `lab` and below.
"""

from .additive import terms
from .benchmark import report
from .explorer import explore
from .frame import save
from .functions import rounds, solution
from .results import convergence, curves, distribution, fan, fit, overview, selection
from .search import node, progress, tree
from .teaching import optimality, regions

__all__ = [
    "convergence",
    "curves",
    "distribution",
    "explore",
    "fan",
    "fit",
    "node",
    "optimality",
    "overview",
    "progress",
    "regions",
    "report",
    "rounds",
    "save",
    "selection",
    "solution",
    "terms",
    "tree",
]
