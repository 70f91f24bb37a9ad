"""Columns whose type or name says that their digits are no amounts."""

import polars as pl
import pytest

from centroidal._tables.roles.guess import recognise


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["1", "2", "3"])])
def test_a_declared_category_of_digits_is_a_category(dtype):
    assert (
        recognise("x", pl.Series(["1", "2", "3"] * 9, dtype=dtype), first=False).role == "category"
    )


def test_long_codes_identify_and_short_ones_classify():
    codes = pl.Series([1, 2, 3, 4] * 5)
    assert recognise("StockCode", codes + 20_000, first=False).role == "id"
    assert recognise("RegionCode", codes, first=False).role == "category"
