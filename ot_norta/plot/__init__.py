"""Pictures of models and results, on Matplotlib (the extra ``plot``).

Each function draws on `ax`, or on a new figure, and returns the axes. Only `limit_surface` can
run your function. A new figure without Matplotlib raises an ``ImportError`` that names the extra.

Sizes, colours and the limits on what is labelled are matters of taste. Figures are in inches.
"""

from ot_norta.plot.failure import importance_factors, limit_surface
from ot_norta.plot.models import correlation_map, polynomial_fit, repair, scatter_matrix
from ot_norta.plot.results import convergence, copulas, sensitivity, sweep

__all__ = [
    "convergence",
    "copulas",
    "correlation_map",
    "importance_factors",
    "limit_surface",
    "polynomial_fit",
    "repair",
    "scatter_matrix",
    "sensitivity",
    "sweep",
]
