"""The options of `reliability` that say what is computed."""

from dataclasses import dataclass
from typing import Literal, get_args

from ot_norta.analysis.reliability.workers import count_workers
from ot_norta.errors import NortaError
from ot_norta.support.checks import check_choice, check_count, check_number
from ot_norta.support.types import ExecutorLike

Method = Literal["auto", "form", "sorm", "importance", "subset", "monte-carlo", "active"]
METHODS: tuple[Method, ...] = get_args(Method)
#: Unless told to, active learning asks for no more points at once than this. Each further one is
#: chosen without the outcome of the others, and teaches less.
_MOST_WORKERS = 16


@dataclass(frozen=True)
class Options:
    """Checked values, each as `reliability` describes it."""

    method: Method
    n: int | None
    cov: float | None
    confidence: float
    step: float
    explore: bool
    workers: int = 1

    @property
    def is_approximation(self) -> bool:
        """Whether the method is FORM or SORM, and so draws no points."""
        return self.method in ("form", "sorm")


def checked_options(
    method: Method,
    n: int | None,
    cov: float | None,
    confidence: float,
    step: float,
    explore: bool,
    workers: int | None = None,
    executor: ExecutorLike | None = None,
) -> Options:
    """Refuse any value that is out of range, before a call is paid for."""
    check_choice("method", method, METHODS)
    if workers is not None and method != "active":
        raise NortaError(
            f'workers={workers!r} is the number of points that method="active" asks for at once. '
            f"For {method!r}, leave it out: an executor alone runs the points side by side."
        )
    if workers is None:
        workers = min(count_workers(executor), _MOST_WORKERS) if method == "active" else 1
    options = Options(
        method,
        n=None if n is None else check_count("n", n, 2),
        cov=None if cov is None else check_number("cov", cov, 0, 1),
        confidence=check_number("confidence", confidence, 0, 1),
        step=check_number("step", step, 0, 1),
        explore=bool(explore),
        workers=check_count("workers", workers),
    )
    if cov is not None and options.is_approximation:
        raise NortaError(
            f"cov={cov!r} is the precision of a simulation, which {method.upper()} is not. "
            'Pass method="auto", or leave cov out.'
        )
    return options
