"""Hatchling's build backend, asking for more packages when it builds a wheel.

The build hook needs them to compile kernels. An editable install compiles none, so it goes without.
"""

import tomllib
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.build import *  # noqa: F403

# Of the run-time packages, those that the hook's jobs import.
_NEEDED = "joblib", "numba", "numpy", "pillow", "platformdirs", "psutil", "scipy"


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    """Return the packages that building a wheel needs."""
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = [each for each in project["dependencies"] if each.startswith(_NEEDED)]
    return [*build.get_requires_for_build_wheel(config_settings), *needed]
