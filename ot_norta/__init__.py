"""Joint distributions with given marginals and correlations, for OpenTURNS and chaospy."""

from .correlation.bivariate import product_moment
from .correlation.nearest import nearest_correlation
from .correlation.pair import correlation_bounds, correlation_map
from .errors import AccuracyWarning, ConvergenceError, InfeasibleCorrelationError, ModelError, NortaError, RepairWarning
from .marginals.builders import censored, from_moments, three_point, zero_inflated
from .marginals.data import empirical
from .marginals.polynomial import PolynomialNormalTransform
from .model import Norta
from .sampling.classical import regression_coefficients
from .sampling.reordering import reorder
from .analysis.comparison import compare_copulas
from .analysis.copulas import match_copula
from .analysis.expansions import chaos
from .analysis.extremes import worst_case
from .analysis.failure import reliability
from .analysis.indices import sensitivity, sensitivity_cost
from .analysis.propagation import propagate
from .analysis.sweeps import sweep
