"""Decide how a log of transactions becomes one row for each key."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import count_levels
from centroidal._tables.cells.names import name_words, names_a_code, names_a_numbering
from centroidal._tables.cells.types import cells_of, is_scalar, is_text, number_values
from centroidal._tables.roles.column import Cause, Column, check_names
from centroidal._tables.roles.guess import recognise
from centroidal._tables.roles.table_guess import guess_roles
from centroidal._tables.sampling import sample_rows
from centroidal._tables.wording import quoted

# Roles are guessed from this many rows,
_JUDGED_ROWS = 200_000
# which are all the rows of this many keys.
_JUDGED_KEYS = 2000
# A category with more levels has no main ones, unless it says what was bought.
_MOST_LEVELS = 12
_MOST_SHARES = 6
# A product in a smaller share of the rows is in too few keys' rows to tell them apart.
_RAREST_PRODUCT = 0.01
# With fewer orders of several lines, their lines may agree by chance.
_FEWEST_ORDERS = 5
# What a number is for cannot be seen in its values.
_RATE = re.compile(r"rate|discount|percent|pct|ratio|score|rating|age")
_PRICE = re.compile(r"(unit)?(price|preis|prix|precio)(each)?|msrp")
_MONEY = re.compile(
    r"total\w*|\w*total|amount|sales|revenue|spen[dt]|paid|fee|betrag|montant|importe"
)
_QUANTITY = re.compile(r"quantity\w*|qty|units|menge|anzahl|quantité|cantidad")
_PRODUCT = re.compile(r"products?|items?|articles?|artikel|sku|category|description")

# A step is the derived column's name, how it is made, its source, and a detail: the level of a
# share, the price of a spend, the order of an order's total, or "day first" for dates.
Step = list[str]
TIMING = {"recency": "days since last", "frequency": "active days", "tenure": "days since first"}
DAY_ORDERS = {True: "day first", False: "month first"}
_OTHER_DATE = "another date"
_HOW = {
    "key": "the key",
    "constant": "the same in all rows of a key",
    "rows": "the number of rows",
    "recency": "days from the key's last {0} to the log's",
    "tenure": "days from the key's first {0} to the log's last",
    "frequency": "the number of different days in {0}",
    "total": "the sum of {0}",
    "mean": "the mean of {0}",
    "order total": "the sum of {0}, once for each {1}",
    "order mean": "the mean of {0}, once for each {1}",
    "spend total": "the sum of {0} times {1}",
    "spend mean": "the mean of {0} times {1}",
    "share": "the share of rows in which {0} is {1}",
}


class Plan(NamedTuple):
    """The steps, and the account of each column of the log that no row of a key has as it is."""

    steps: list[Step]
    columns: list[Column]

    @property
    def notes(self) -> list[str]:
        """Which date was chosen, if there was a choice."""
        if not any(column.reason == _OTHER_DATE for column in self.columns):
            return []
        return [f"days are counted by {quoted(self.steps[1][2])}; to use another date, exclude it"]

    @property
    def unused(self) -> list[Column]:
        """The columns of which the keys' rows say nothing."""
        return [column for column in self.columns if column.cause is not Cause.SUMMED]


def plan_per_key(
    log: pl.DataFrame,
    key: str,
    exclude: Collection[str] = (),
    day_first: Mapping[str, bool] | None = None,
) -> Plan:
    """Decide what each key's row holds. `day_first` says how dates were read."""
    check_names(log, [key])
    keys = cells_of(log, key)
    if not is_scalar(keys) or not keys.count():
        raise ValueError(f"column {quoted(key)} cannot be a key: it holds no plain values")
    planner = _Planner(log, key, exclude)
    timing = [["rows", "rows", key, ""]]
    if date := planner.date:
        order = DAY_ORDERS[day_first[date]] if day_first and date in day_first else ""
        timing = [[title, how, date, order] for how, title in TIMING.items()]
    steps = [[key, "key", key, ""], *timing, *planner.summaries()]
    for step in steps:
        if step[0] in log.columns and step[1] not in ("key", "constant"):
            step[0] += "_"
    return Plan(steps, planner.account(steps))


def sources_of(step: Step) -> list[str]:
    """Return the columns of the log that a step reads."""
    return [step[2], step[3]] if step[1].startswith(("order", "spend")) else [step[2]]


def derivations(steps: Sequence[Step]) -> dict[str, str]:
    """Say how each derived column was made."""
    return {name: _HOW[how].format(source, detail) for name, how, source, detail in steps}


def unit_of(steps: Sequence[Step]) -> str:
    """Return what one row is: "customer" for the key CustomerID, and "row" without a key."""
    if not steps:
        return "row"
    words = name_words(steps[0][0])
    while words and (names_a_code(words[-1:]) or words[-1] in ("name", "no", "number", "code")):
        words.pop()
    return " ".join(words) if words and words[-1].isalpha() else "key"


def _is_named(name: str, words: re.Pattern[str]) -> bool:
    return any(map(words.fullmatch, name_words(name)))


def _settles(frame: pl.DataFrame, names: list[str], name: str) -> bool:
    """Say whether rows that agree in some columns agree in another, and there are such rows."""
    own = [cells_of(frame, each).alias(str(at)) for at, each in enumerate([*names, name])]
    cells = pl.DataFrame(own).drop_nulls()
    return cells.n_unique() == cells.n_unique(cells.columns[:-1]) < cells.height


class _Planner:
    """Sorts the columns of a log into those of the key, and those that vary within a key."""

    def __init__(self, log: pl.DataFrame, key: str, exclude: Collection[str]) -> None:
        self._log, self._key, self._sample = log, key, log
        if log.height > _JUDGED_ROWS:
            keys = cells_of(log, key)
            some_keys = keys.gather(sample_rows(log.height, _JUDGED_KEYS))
            self._sample = log.filter(keys.is_in(some_keys.implode())).head(_JUDGED_ROWS)
        # What discards values is judged on all rows.
        self._columns = [
            recognise(c.name, cells_of(log, c.name), first=False)
            if c.cause is Cause.CONSTANT
            else c
            for c in guess_roles(self._sample, [key, *exclude])
        ]
        usable = [
            column
            for column in self._columns
            if column.cause not in (Cause.EXCLUDED, Cause.CONSTANT)
            and is_scalar(log.get_column(column.name))
        ]
        self._constant = {c.name for c in usable if self._is_settled_by([key], c.name)}
        self._varying = [column for column in usable if column.name not in self._constant]
        dates = [column.name for column in self._varying if column.kind == "date"]
        # Every row has the date of its own event, and only some that of a refund or a delivery.
        self.date = max(dates, key=lambda name: log.get_column(name).count(), default=None)

    def _is_settled_by(self, names: list[str], name: str) -> bool:
        frames = [self._sample] if self._sample is self._log else [self._sample, self._log]
        return all(_settles(frame, names, name) for frame in frames)

    def _is_amount(self, column: Column) -> bool:
        """Say whether a column holds numbers that can be added up, as line numbers cannot."""
        if not self._log.get_column(column.name).dtype.is_numeric():
            return False
        words = name_words(column.name)
        if names_a_numbering(words) or words[-1:] == ["line"]:
            return False
        is_named = any(_is_named(column.name, own) for own in (_MONEY, _PRICE, _QUANTITY))
        return column.kind == "number" or (is_named and not names_a_code(words))

    def summaries(self) -> list[Step]:
        """Return the steps for all but the key and the date, in the order of the columns."""
        amounts = [column.name for column in self._columns if self._is_amount(column)]
        amounts = [
            n for n in amounts if n in self._constant or n in {c.name for c in self._varying}
        ]
        money = [name for name in amounts if _is_named(name, _MONEY)]
        prices = [name for name in amounts if _is_named(name, _PRICE) and name not in money]
        quantities = [name for name in amounts if _is_named(name, _QUANTITY)]
        steps, spent = [], []
        if not set(money) - self._constant:
            if prices and quantities:
                pair = quantities[0], prices[0]
                steps = [[f"spend ({how})", f"spend {how}", *pair] for how in ("total", "mean")]
            else:  # a subscription's fee is paid in every row, and so is a lone price
                spent = (prices or money)[:1]
        for column in self._columns:
            name = column.name
            if name in self._constant and name not in spent:
                steps.append([name, "constant", name, ""])
            elif name in amounts:
                steps += self._sums(name, name in money or name in spent)
            elif column in self._varying:
                steps += self._shares(column)
        return steps

    def _sums(self, name: str, is_money: bool) -> list[Step]:
        is_share = np.nanmax(np.abs(number_values(cells_of(self._log, name)))) <= 1
        if not is_money and (is_share or _is_named(name, _RATE) or _is_named(name, _PRICE)):
            return [[f"{name} (mean)", "mean", name, ""]]
        order = "" if name in self._constant else self._order_of(name)
        hows = {"total": "order total", "mean": "order mean"}
        return [[f"{name} ({how})", hows[how] if order else how, name, order] for how in hows]

    def _order_of(self, amount: str) -> str:
        """Return the column of the orders, if every line of one repeats this amount."""
        identifiers = [c.name for c in self._varying if not c.is_clustered and c.kind != "date"]
        for order in [*identifiers, *filter(None, [self.date])]:
            lines = pl.DataFrame({"key": self._sample[self._key], "order": self._sample[order]})
            n_long = lines.filter(lines.is_duplicated()).n_unique()
            # A product has a price too, but several keys buy it.
            is_order = order == self.date or _settles(self._sample, [order], self._key)
            if is_order and n_long >= _FEWEST_ORDERS:
                n_amounts = self._sample[amount].n_unique()
                is_total = n_amounts > _MOST_LEVELS and self._is_settled_by(
                    [self._key, order], amount
                )
                return order if is_total else ""
        return ""

    def _shares(self, column: Column) -> list[Step]:
        name, levels, cells = column.name, column.levels, cells_of(self._sample, column.name)
        if self.date and cells.dtype.is_integer() and _settles(self._sample, [self.date], name):
            return []  # its month or its quarter
        if 1 < len(levels) <= _MOST_LEVELS:
            levels = levels[1:] if len(levels) == 2 else levels
        elif is_text(cells) and (_is_named(name, _PRODUCT) or self._is_all_there_is(column)):
            counts = count_levels(cells)
            levels = tuple(own for own in counts if counts[own] >= _RAREST_PRODUCT * len(cells))
        else:
            return []
        return [
            [f"{name} ({level} share)", "share", name, level] for level in levels[:_MOST_SHARES]
        ]

    def _is_all_there_is(self, column: Column) -> bool:
        return all(own is column or own.kind == "date" or own.role == "id" for own in self._varying)

    def account(self, steps: list[Step]) -> list[Column]:
        """Say what became of each column that is not in the keys' rows as it is."""
        made: dict[str, list[str]] = {}
        for step in steps:
            for source in sources_of(step):
                made.setdefault(source, []).append(step[0])
        columns = []
        for column in (c for c in self._columns if c.name not in made.get(c.name, ())):
            if column.name in made:
                reason, treatment = "summed up for each key", f"made {', '.join(made[column.name])}"
                if column.name == self.date:
                    reason = "the date by which days are counted"
                column = replace(column, cause=Cause.SUMMED)
            else:
                reason, treatment = column.reason, "left out"
                if column in self._varying:
                    reason = "varies within a key, and has no sum or main values"
                    reason = _OTHER_DATE if column.kind == "date" else reason
            columns.append(
                replace(
                    column,
                    role="describe",
                    reason=reason,
                    kind=None,
                    treatment=treatment,
                    detail="",
                )
            )
        return columns
