"""Joint distributions with given marginals and correlations, for OpenTURNS and chaospy."""

from . import plot
from .analysis.comparison import compare_copulas
from .analysis.copulas import match_copula
from .analysis.expansions import chaos
from .analysis.extremes import worst_case
from .analysis.failure import reliability
from .analysis.indices import sensitivity, sensitivity_cost
from .analysis.propagation import propagate
from .analysis.sweeps import sweep
from .correlation.bivariate import product_moment
from .correlation.nearest import nearest_correlation
from .correlation.pair import correlation_bounds, correlation_map
from .errors import AccuracyWarning, ConvergenceError, InfeasibleCorrelationError, ModelError, NortaError, RepairWarning
from .files.matrix import read_correlation
from .files.model_file import read_model
from .files.table import read_table
from .marginals.builders import censored, from_moments, three_point, zero_inflated
from .marginals.data import empirical
from .marginals.polynomial import PolynomialNormalTransform
from .model import Norta
from .sampling.classical import regression_coefficients
from .sampling.reordering import reorder

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "InfeasibleCorrelationError",
    "ModelError",
    "Norta",
    "NortaError",
    "PolynomialNormalTransform",
    "RepairWarning",
    "censored",
    "chaos",
    "compare_copulas",
    "correlation_bounds",
    "correlation_map",
    "empirical",
    "from_moments",
    "match_copula",
    "nearest_correlation",
    "plot",
    "product_moment",
    "propagate",
    "read_correlation",
    "read_model",
    "read_table",
    "regression_coefficients",
    "reliability",
    "reorder",
    "sensitivity",
    "sensitivity_cost",
    "sweep",
    "three_point",
    "worst_case",
    "zero_inflated",
]
