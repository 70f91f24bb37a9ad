"""When a fit mentions `centroidal warmup`."""

import pytest

from centroidal._engine.compile import warmup_hint
from centroidal._engine.compile.processor import Target
from centroidal._engine.compile.shipped import Shipped

NARROW, WIDE = Target("narrow", "+avx2"), Target("wide", "+avx2,+avx512f")


@pytest.mark.parametrize(
    ("kernels", "processor", "seconds", "n_hints"),
    [(NARROW, WIDE, 60, 1), (NARROW, WIDE, 1, 0), (NARROW, NARROW, 60, 0), (None, WIDE, 60, 0)],
)
def test_only_long_fits_on_narrower_kernels_get_one_hint(
    monkeypatch, caplog, kernels, processor, seconds, n_hints
):
    monkeypatch.setattr(warmup_hint, "shipped", lambda: Shipped(kernels))
    monkeypatch.setattr(warmup_hint, "numba_target", lambda: processor)
    warmup_hint._say_once.cache_clear()
    for _ in range(2):
        warmup_hint.suggest_warmup(seconds)
    assert caplog.text.count("centroidal warmup") == n_hints
