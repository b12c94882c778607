"""Whether a program gets its values. If not, an analysis finds that a variable has no effect."""

from collections.abc import Iterable, Sequence

from ot_norta.errors import warn
from ot_norta.support.checks import listing
from ot_norta.support.types import Array


class Delivery:
    """The formats in which each variable reaches one program."""

    def __init__(self, names: Sequence[str], placeholders: Iterable[tuple[str, str]]) -> None:
        self._formats: dict[str, set[str]] = {name: set() for name in names}
        for name, form in placeholders:
            self._formats[name].add(form)
        self._has_warned = False

    @property
    def absent(self) -> list[str]:
        """The variables that have no placeholder."""
        return [name for name, formats in self._formats.items() if not formats]

    def check_step(self, point: Array, stepped: Array) -> None:
        """Warn, once, if a variable's formats are too coarse for the step of a difference."""
        blurred = [
            name
            for (name, formats), start, end in zip(self._formats.items(), point, stepped)
            if formats and start != end and not _shows_step(formats, start, end)
        ]
        if blurred and not self._has_warned:
            self._has_warned = True
            warn(
                f"The program gets too few digits of {listing(blurred)} to see the difference "
                "step, so the design point and its beta can be wrong. Give the format more "
                "digits, or raise step.",
                UserWarning,
            )


def warn_of_absent(names: Sequence[str]) -> None:
    """Say that these variables reach no program."""
    warn(
        f"The program does not get {listing(names)}, since no argument and no template has a "
        f"placeholder such as '${{{names[0]}}}'.",
        UserWarning,
    )


def _shows_step(formats: set[str], start: float, end: float) -> bool:
    """Whether each half of the step changes the text. By luck, any step may change it once."""
    values = (start, (start + end) / 2, end)
    return any(len({format(value, form) for value in values}) == len(values) for form in formats)
