"""What `roles/per_key.py` does to a log, as window functions over each key's rows."""

from collections.abc import Mapping, Sequence
from functools import cache

from centroidal._tables.roles.logs import DAY_ORDERS, TIMING, Step
from centroidal._tables.roles.per_key import FARTHEST_DAYS, ONE_IN
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import quoted

# The days from 1 March to the first of each month. Leap days then end a year.
_MONTH_STARTS = (306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275)
_MONTH_LENGTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def sum_up(
    cells: SqlCells, steps: Sequence[Step], levels: Mapping[str, Sequence[str]]
) -> tuple[Expression, Expression]:
    """Make `cells` read one row for each key. Return the key, and the condition that it has one.

    `levels` has an entry for each column that will be read, which is empty for numbers.
    """
    query, log = cells.query, _Log(cells, steps)
    derived = {step[0]: step for step in steps if step[0] in levels and step[1] != "constant"}
    values = {name: log.summary(*step[1:]) for name, step in derived.items()}
    for name in (name for name in levels if name not in derived):
        own = cells.steps(name, levels[name]) if levels[name] else cells.numbers(name)
        values[name] = log.over("MIN", own)
        # `predict` takes the first of a key's values, but a table has no order.
        cells.doubts.append(values[name] < log.over("MAX", own))
    is_doubtful = (
        query.case([(query.reduced("({0})", " OR ", cells.doubts), 1)], 0)
        if cells.doubts
        else query.format("0")
    )
    has_key = query.case([(cells.is_blank(steps[0][2]), 0)], 1)
    key, has_key, is_doubtful, *kept = query.distinct(
        [query.column(steps[0][2]), has_key, log.over("MAX", is_doubtful), *values.values()]
    )
    read = dict(zip(values, kept, strict=True))
    query.define({name: read.pop(name) for name in derived})
    cells.restart(read, [is_doubtful == 1])
    return key, has_key == 1


class _Log:
    """Gives every row the summaries of its key."""

    def __init__(self, cells: SqlCells, steps: Sequence[Step]) -> None:
        self._cells, self._query, self._steps = cells, cells.query, steps
        self._key = self._query.named(cells.trimmed(steps[0][2]), "key")
        self._days = cache(self._read_days)

    def over(self, function: str, value: Expression, by_key: bool = True) -> Expression:
        """Return an aggregate of the key's rows, or of the whole log's."""
        template = f"{function}({{0}}) OVER ({'PARTITION BY {1}' if by_key else ''})"
        operands = [self._query.named(value), *([self._key] if by_key else [])]
        return self._query.named(self._query.format(template, *operands))

    def _rank(self, partition: list[Expression], order: Expression) -> Expression:
        template = "ROW_NUMBER() OVER (PARTITION BY {0} ORDER BY {1})"
        return self._query.named(self._query.format(template, partition, order))

    def summary(self, how: str, source: str, detail: str) -> Expression:
        """Return the value of one step."""
        query, cells = self._query, self._cells
        if how == "rows":
            return self.over("COUNT", self._key)
        if how == "frequency":
            days = self._days(source, detail)
            return self.over(
                "COUNT", query.case([(self._rank([self._key, days], days) == 1, days)])
            )
        if how in TIMING:
            days = self._days(source, detail)
            own = self.over("MAX" if how == "recency" else "MIN", days)
            return self.over("MAX", days, by_key=False) - own
        if how == "share":
            levels = [step[3] for step in self._steps if step[1:3] == ["share", source]]
            is_level = cells.steps(source, levels) == levels.index(detail) + 1
            shares = query.case([(is_level, 1.0), (cells.is_blank(source), None)], 0.0)
            return self.over("AVG", query.format(f"CAST({{0}} AS {query.dialect.double})", shares))
        values = cells.numbers(source)
        if how.startswith("spend"):
            values = values * cells.numbers(detail)
        elif how.startswith("order"):
            order = query.named(cells.trimmed(detail))
            is_first = self._rank([self._key, order, values], order) == 1
            values = query.case([(is_first | cells.is_blank(detail), values)])
        return self.over("SUM" if how.endswith("total") else "AVG", values)

    def _read_days(self, column: str, order: str) -> Expression:
        """Return each row's day as a number, or NULL where it is far from all others."""
        query, days = self._query, self._query.named(self._day_numbers(column, order), "day")
        is_known = query.named(query.format("CASE WHEN {0} IS NULL THEN 0 ELSE 1 END", days))
        rank, count = self._rank([is_known], days), self.over("COUNT", days, by_key=False)
        low = self.over("MIN", query.case([((rank - 1) * ONE_IN >= count, days)]), by_key=False)
        high = self.over(
            "MAX", query.case([((count - rank) * ONE_IN >= count, days)]), by_key=False
        )
        margin = query.named(query.case([(high - low > FARTHEST_DAYS, high - low)], FARTHEST_DAYS))
        is_far = (count >= 3) & ((days < low - margin) | (days > high + margin))
        return query.named(query.case([(is_far, None)], days))

    def _day_numbers(self, column: str, order: str) -> Expression:
        """Count the days of a date type, or of text with the year first or last."""
        query, text = self._query, self._query.named(self._cells.trimmed(column))
        first, second, third = self._first_numbers(text)
        is_year_first = first > 31
        day, month = (first, second) if order == DAY_ORDERS[True] else (second, first)
        late_year = query.case([(third < 70, third + 2000), (third < 100, third + 1900)], third)
        year, month, day = (
            query.named(query.case([(is_year_first, early)], late if order else None))
            for early, late in ((first, late_year), (second, month), (third, day))
        )

        def leap_days(years: Expression) -> Expression:
            whole = [query.format(query.dialect.quotient, years, n) for n in (4, 100, 400)]
            return whole[0] - whole[1] + whole[2]

        def of_month(values: Sequence[int]) -> Expression:
            return query.case((month == at + 1, value) for at, value in enumerate(values))

        leap_day = query.case([(month == 2, leap_days(year) - leap_days(year - 1))], 0)
        is_date = (year >= 1000) & (day >= 1) & (day <= of_month(_MONTH_LENGTHS) + leap_day)
        years = query.named(year - query.case([(month <= 2, 1)], 0))
        is_unread = query.format(
            "{0} IS NULL", first + second + third + year
        ) & self._cells.has_digit(text)
        fault = f"the column {quoted(column)} holds a date in a form that the query cannot read: "
        return query.case(
            [
                (is_date, years * 365 + leap_days(years) + of_month(_MONTH_STARTS) + day),
                (first == 0, None),  # 0000-00-00
                (is_unread, self._cells.failure(fault, text)),
            ]
        )

    def _first_numbers(self, text: Expression) -> list[Expression]:
        """Return the first three numbers of a date, whichever marks part them."""
        query, dialect, numbers = self._query, self._query.dialect, []
        rest = query.joined(dialect.concat, [text, "- - -"])
        for mark in "/.T ":
            rest = query.format("REPLACE({0}, {1}, '-')", rest, mark)
        for _ in range(3):
            rest = query.named(rest)
            end = query.named(query.format(dialect.position, rest, "-"))
            part = query.named(query.format(dialect.substring, rest, 1, end - 1))
            numbers.append(query.named(query.format(dialect.parse, part)))
            rest = query.format(dialect.substring, rest, end + 1, 40)
        return numbers
