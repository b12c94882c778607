"""Optional dependencies."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say which extra installs it. `purpose` begins that message."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}. Install the extra ot-norta[{extra}]: "
            f'in the project\'s folder, pip install ".[{extra}]".'
        ) from error
