"""Import a package that comes with an optional extra."""

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional package is needed and is not installed."""


def require(module_name: str, extra: str) -> ModuleType:
    """Import `module_name`, or say in one line how to install the `extra` that holds it."""
    try:
        return import_module(module_name)
    except ModuleNotFoundError as error:
        package = module_name.partition(".")[0]
        raise MissingExtraError(
            f"this needs the package {package}: run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in the centroidal folder'
        ) from error
