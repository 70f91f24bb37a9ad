"""Telling the user of a long fit that kernels for this processor could be faster."""

import functools
import logging

from centroidal._engine.compile.processor import numba_target
from centroidal._engine.compile.shipped import shipped

# `centroidal warmup` takes minutes, which shorter fits would not earn back.
_LONG_FIT_SECONDS = 10.0


def suggest_warmup(seconds: float) -> None:
    """Mention ``centroidal warmup`` once, after a long fit on kernels with narrower vectors."""
    if seconds < _LONG_FIT_SECONDS or (target := shipped().target) is None:
        return
    if "avx512f" in numba_target().features - target.features:
        _say_once()


@functools.cache
def _say_once() -> None:
    # Not a warning, which a caller's filter could turn into an error.
    logging.getLogger("centroidal").warning(
        "This processor has AVX-512, which centroidal's installed kernels do not use. Run "
        "`centroidal warmup` once to speed up long fits; a seed can then give other centres."
    )
