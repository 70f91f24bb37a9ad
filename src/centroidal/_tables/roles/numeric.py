"""The policy of `fit`: cluster every column of numbers that is not proven to be something else."""

from dataclasses import replace

import polars as pl

from centroidal._tables.cells.codes import are_distinct
from centroidal._tables.cells.date_numbers import doubt_about_dates
from centroidal._tables.cells.types import CellType, read_cells
from centroidal._tables.cells.vectors import is_vector
from centroidal._tables.files.columns import ColumnPlan, choose_decimals, find_columns
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.table import Table
from centroidal._tables.roles.numbers import MOSTLY_DISTINCT, PROVEN, Meaning, NumberColumn
from centroidal._tables.wording import listed, quoted

# A few numbers are too few to show that a column is not an identifier.
_FEWEST_TELLING_ROWS = 20
_WORDY = (CellType.TEXT, CellType.BOOLEAN, CellType.CATEGORY)
_WORDS = {
    CellType.DATE_TEXT: "dates",
    CellType.CODES: "an identifier",
    CellType.NESTED: "not numbers",
}
_WORDS |= dict.fromkeys((CellType.TIMES, CellType.DURATIONS), "times")


class NothingToClusterError(ValueError):
    """Every column was left out. `plan` says why."""

    plan: ColumnPlan


def choose_columns(table: Table, choice: ColumnChoice) -> ColumnPlan:
    """Make the plan for a table, or for a whole file from its first batch."""
    weights = find_columns(table, [choice.weights])[0] if choice.weights is not None else None
    plan = ColumnPlan([], weights, choice.missing, excluded=find_columns(table, choice.exclude))
    plan.left_out = dict.fromkeys(plan.excluded, "excluded")
    named = None if choice.columns is None else find_columns(table, choice.columns)
    if weights is not None:
        if weights in (named or ()):
            raise ValueError(f"the column {quoted(weights)} is in both --columns and --weights")
        plan.left_out[weights] = "the weights"
    plan.columns = [name for name in named or table.columns if name not in plan.left_out]
    if table.matrix is None:
        plan.decimals = choose_decimals(table, [*plan.columns, weights], plan.notices)
    if named is not None:
        known = {*named, *plan.left_out}
        plan.left_out |= {name: "not in --columns" for name in table.columns if name not in known}
    elif table.matrix is None:
        _leave_out_unsuitable(table, plan)
    if not plan.columns:
        reasons = listed([f"{quoted(name)}: {why}" for name, why in plan.left_out.items()], 4)
        error = NothingToClusterError(
            f"{table.name}: no column of numbers is left to cluster ({reasons}); "
            "see --columns, --separator and --skip-rows"
        )
        error.plan = plan
        raise error
    return plan


def _leave_out_unsuitable(table: Table, plan: ColumnPlan) -> None:
    vectors = [name for name in plan.columns if is_vector(table.cells[name].dtype)]
    reasons, running, unmentioned = {}, [], []
    first, written = table.columns[0], table.written_names
    for name in plan.columns:
        if name in table.passed_through:
            reasons[name] = table.passed_through[name]
        elif name not in vectors:
            found, reason = _judged(table, name, written.get(name), name == first, plan)
            if not vectors:
                plan.is_suitable[name] = reason is None
            if reason or vectors:
                reasons[name] = reason or "beside a column of vectors"
            running += [name] * (found is Meaning.RUNNING_NUMBER)
            plan.wordy += [name] * (found in _WORDY)
            unmentioned += [name] * (found is CellType.EMPTY and not written.get(name, "").strip())
    # With nothing else to cluster, evenly spaced values are the data.
    plan.columns = [name for name in plan.columns if name not in reasons] or running
    silent = {*plan.columns, *unmentioned}
    plan.left_out |= {name: reason for name, reason in reasons.items() if name not in silent}


def _judged(
    table: Table, name: str, written_name: str | None, is_first: bool, plan: ColumnPlan
) -> tuple[CellType | Meaning, str | None]:
    """Return what a column holds, and the reason to leave it out, if there is one."""
    cells = table.whole_columns[name] if name in table.whole_columns else table.data_cells(name)
    found, numbers, words = read_cells(written_name, cells, plan.decimals.get(name))
    if found is CellType.MIXED:
        return found, f"{len(words):,} of {len(cells):,} cells are text, such as {quoted(words[0])}"
    if found is not CellType.NUMBERS:
        return found, _WORDS.get(found, found.value)
    meaning = NumberColumn(written_name, cells, numbers, is_first).meaning(PROVEN)
    if meaning is not Meaning.MEASURE:
        return meaning, "dates" if meaning is Meaning.DATES else meaning.value
    if 2 * (numbers.count() + len(words)) < len(cells) and plan.missing != "mean":
        return meaning, f"only {numbers.count():,} of {len(cells):,} cells are filled"
    if table.is_grid and (doubt := doubt_about_dates(name, numbers)):
        plan.notices.append(doubt)
    return meaning, None


def disputed_columns(table: Table, plan: ColumnPlan, most_rows: int) -> set[str]:
    """Return the columns that a batch reads otherwise than `plan`, or cannot judge on its own.

    The whole table has no more than about `most_rows` rows.
    """
    if table.matrix is not None:
        return set()
    disputed, first, written = set(), table.columns[0], table.written_names
    for name, is_suitable in plan.is_suitable.items():
        cells = table.data_cells(name)
        if cells.dtype.is_numeric() and not cells.has_nulls():
            # One batch of measurements makes a column of measurements.
            if is_suitable and _may_be_shuffled_count(cells, most_rows):
                disputed.add(name)
            if is_suitable or len(cells) < _FEWEST_TELLING_ROWS:
                continue
        reason = _judged(table, name, written.get(name), name == first, replace(plan, notices=[]))[
            1
        ]
        if len(cells) and (reason is None) != is_suitable:
            disputed.add(name)
    texts = [name for name in plan.columns if table.cells[name].dtype == pl.String]
    marks = choose_decimals(table, texts, []) if texts else {}
    for name in texts:
        differs = marks[name] != plan.decimals.get(name, ".")
        if differs and table.column(name).str.contains("[.,][0-9]").any():
            disputed.add(name)
    return disputed


def _may_be_shuffled_count(cells: pl.Series, most_rows: int) -> bool:
    numbers = NumberColumn(None, cells, cells, False)
    if len(cells) < _FEWEST_TELLING_ROWS or not numbers.is_whole:
        return False
    values = cells.cast(pl.Float64).to_numpy()
    return MOSTLY_DISTINCT * (values.max() - values.min()) < most_rows and are_distinct(cells)
