"""`centroidal.per_key`: a log of transactions as one row for each key."""

import sys
import warnings
from typing import Any

from centroidal._tables.cells.losses import merged
from centroidal._tables.files.frames import as_table, is_pandas
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.roles.logs import plan_per_key
from centroidal._tables.roles.per_key import summed_up
from centroidal._tables.wording import left_out_lines, made_missing_lines


def per_key(table: Any, key: str) -> Any:
    """Sum up a log, such as one of order lines, in one row for each key, such as a customer.

    Parameters
    ----------
    table : pandas or polars frame
        The log. Rows without a key are left out, with a warning.
    key : str
        The column that says whom a row belongs to.

    Returns
    -------
    frame
        pandas if the log was, and otherwise polars. From the fullest column of dates, it has the
        days since each key's last and first row, counted from the log's last date, and its number
        of active days. It has the total and mean of each amount, the shares of the main levels of
        each small category and of the products, and every column that is constant for the key.

    Warns
    -----
    UserWarning
        For the columns that are not used, and the cells that were taken as missing.

    Examples
    --------
    >>> import centroidal
    >>> log = {"who": ["a", "b", "a"], "amount": [5.0, 7.5, 3.0]}
    >>> centroidal.per_key(log, "who").rows()
    [('a', 2, 8.0, 4.0), ('b', 1, 7.5, 7.5)]
    """
    cells = as_table(table)
    log = typed_frame(cells, key=str(key))
    plan = plan_per_key(log, str(key))
    rows, notes, unusable = summed_up(log, plan.steps)
    unused = left_out_lines({column.name: column.reason for column in plan.unused})
    for note in (
        *cells.notices,
        *notes,
        *plan.notes,
        *unused,
        *made_missing_lines(merged(cells.made_missing, unusable)),
    ):
        warnings.warn(note, stacklevel=2)
    return (
        sys.modules["pandas"].DataFrame(rows.to_dict(as_series=False)) if is_pandas(table) else rows
    )
