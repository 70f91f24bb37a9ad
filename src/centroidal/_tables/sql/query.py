"""SQL expressions that NumPy's functions accept, and the SELECT that computes them in steps.

An encoder writes its arithmetic once, for arrays, and gets its SQL by passing an `Expression`.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from centroidal._tables.sql.dialects import Dialect

_SIGNS: dict[Any, str] = {np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/"}
_SIGNS |= {np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">="}
_SIGNS |= {np.equal: "=", np.bitwise_and: "AND", np.bitwise_or: "OR"}
_FUNCTIONS: dict[Any, str] = {own: f"({{0}} {sign} {{1}})" for own, sign in _SIGNS.items()}
_FUNCTIONS |= {
    np.invert: "(NOT {0})",
    np.absolute: "ABS({0})",
    np.cos: "COS({0})",
    np.sin: "SIN({0})",
    np.radians: "RADIANS({0})",
    np.clip: "CASE WHEN {0} < {1} THEN {1} WHEN {0} > {2} THEN {2} ELSE {0} END",
    np.where: "CASE WHEN {0} THEN {1} ELSE {2} END",
}
_SOURCE, _RECORD, _STEP = "centroidal_source", "centroidal_record", "centroidal_step"
# Databases limit the depth of an expression, and the arguments of a function, to 100 or more.
_MOST_OPERANDS = 50
# PostgreSQL cuts names at 63 bytes.
_LONGEST_HINT = 30


class Expression(NDArrayOperatorsMixin):
    """Some SQL, and the named values that it `uses`. NULL stands for NaN."""

    def __init__(self, query: "Query", sql: str, uses: Iterable[str] = ()) -> None:
        self.query, self.sql, self.uses = query, sql, frozenset(uses)

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> "Expression":  # type: ignore[override]
        template = self.query.dialect.asinh if function is np.arcsinh else _FUNCTIONS[function]
        return self.query.format(template, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return self.query.format(_FUNCTIONS[function], *operands)


class _Named(NamedTuple):
    """A value that one step computes for the later ones."""

    expression: Expression
    step: int


class Query:
    """Makes expressions over one table, and at last the SELECT that adds one of them to it."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self._named: dict[str, _Named] = {}
        self._columns: dict[str, Expression] = {}
        self._distinct_step = -1

    def define(self, columns: Mapping[str, Expression]) -> None:
        """Let these expressions stand for columns of the table."""
        self._columns |= columns

    def distinct(self, values: Sequence[Expression]) -> list[Expression]:
        """Return the values after a step that keeps one of the rows that agree in them all."""
        self._distinct_step = max(named.step for named in self._named.values()) + 1
        names = [f"_{len(self._named) + at}" for at in range(len(values))]
        for name, value in zip(names, values, strict=True):
            self._named[name] = _Named(value, self._distinct_step)
        return [Expression(self, name, [name]) for name in names]

    def column(self, name: str) -> Expression:
        """Return a column of the table."""
        if name not in self._columns:
            cell = Expression(self, f"{_SOURCE}.{self.dialect.name(name)}")
            self._columns[name] = self.named(cell)
        return self._columns[name]

    def named(self, expression: Expression, hint: str = "") -> Expression:
        """Return a name for an expression, so that it is written and computed once."""
        if expression.sql in self._named:
            return expression
        words = re.sub("[^a-z0-9]+", "_", hint.lower())[:_LONGEST_HINT]
        name = f"_{words}_{len(self._named)}" if words else f"_{len(self._named)}"
        step = max((self._named[used].step + 1 for used in expression.uses), default=0)
        self._named[name] = _Named(expression, step)
        return Expression(self, name, [name])

    def format(self, template: str, *operands: Any) -> Expression:
        """Fill a template with expressions, texts, numbers, or lists of those."""
        parts = []
        for at, operand in enumerate(operands):
            is_repeated = isinstance(operand, Expression) and template.count(f"{{{at}}}") > 1
            parts.append(self.named(operand) if is_repeated else self._expression(operand))
        uses = (name for part in parts for name in part.uses)
        return Expression(self, template.format(*(part.sql for part in parts)), uses)

    def _expression(self, value: Any) -> Expression:
        if isinstance(value, Expression):
            return value
        if isinstance(value, list):
            return self.joined(", ", value)
        if isinstance(value, str):
            return Expression(self, self.dialect.text(value))
        if value is None or math.isnan(value):
            return Expression(self, "NULL")
        digits = str(value) if isinstance(value, int) else repr(float(value))
        # The exponent makes it a float where decimals would be exact, and overflow.
        digits += "e0" if "." in digits and "e" not in digits else ""
        return Expression(self, f"({digits})" if digits[0] == "-" else digits)

    def joined(self, separator: str, operands: Iterable[Any]) -> Expression:
        """Return the operands with this between them."""
        parts = list(map(self._expression, operands))
        uses = (name for part in parts for name in part.uses)
        return Expression(self, separator.join(part.sql for part in parts), uses)

    def reduced(self, template: str, separator: str, operands: Sequence[Any]) -> Expression:
        """Return a sum, a minimum or the like of any number of operands, in small groups."""
        if len(operands) == 1:
            return self._expression(operands[0])
        groups = (
            operands[at : at + _MOST_OPERANDS] for at in range(0, len(operands), _MOST_OPERANDS)
        )
        parts = [
            self.format(template, self.joined(separator, group)) if group[1:] else group[0]
            for group in groups
        ]
        return self.reduced(template, separator, parts)

    def case(self, choices: Iterable[tuple[Any, Any]], otherwise: Any = None) -> Expression:
        """Return the value of the first of these pairs whose condition holds."""
        lines = [self.format("WHEN {0} THEN {1}", *choice) for choice in choices]
        if not lines:
            return self._expression(otherwise)
        lines += [] if otherwise is None else [self.format("ELSE {0}", otherwise)]
        return self.format("CASE {0} END", self.joined("\n      ", lines))

    def select(self, table: Sequence[str], result: Expression, column: str) -> str:
        """Return the table's own columns and the `result`, with no correlated subquery.

        The steps need the table's columns beside theirs, and must leave only the former, whose
        names are not known. So these pass as one record; or the steps' are excluded by name; or,
        in SQLite, the result for each distinct row is joined to the table. SQL Server can do none
        of that, and has CROSS APPLY for the purpose.
        """
        dialect, steps = self.dialect, self._steps(result)
        source = f"{'.'.join(map(dialect.name, table))} AS {_SOURCE}"
        added = f"{result.sql} AS {dialect.name(column)}"
        if dialect.layout == "apply":
            applied = (
                f"CROSS APPLY (SELECT\n    {_listed(made)}\n) AS {_STEP}{at}"
                for at, (_, made) in enumerate(steps)
            )
            return "\n".join([f"SELECT {_SOURCE}.*, {added}", f"FROM {source}", *applied])
        if dialect.layout == "exclude":
            helpers = ", ".join(name for _, made in steps for name in made)
            chain = self._chain(source, [([], made) for _, made in steps], [f"{_SOURCE}.*"], ["*"])
            return f"SELECT * EXCLUDE ({helpers}), {added}\nFROM ({chain}) AS {_STEP}s"
        if dialect.layout == "record":
            record = f"{dialect.record.format(_SOURCE)} AS {_RECORD}"
            chain = self._chain(source, steps, [record], [_RECORD])
            return f"SELECT {dialect.fields.format(_RECORD)}, {added}\nFROM ({chain}) AS {_STEP}s"
        keys = steps[0][1]
        steps = [([name for name in kept if name not in keys], made) for kept, made in steps]
        chain = self._chain(source, steps, [], list(keys), "SELECT DISTINCT")
        # This adds no row. Without it, SQLite 3.40 expects few, and joins them with no index.
        last = f"{_STEP}{len(steps) - 1}"
        chain += f"\nUNION ALL SELECT {last}.* FROM {source}, {last} WHERE 0"
        equal = [Expression(self, f"{cell} IS {name}") for name, cell in keys.items()]
        joined = self.reduced("({0})", "\n  AND ", equal).sql
        return f"SELECT {_SOURCE}.*, {added}\nFROM {source} LEFT JOIN ({chain})\nON {joined}"

    def select_only(
        self, table: Sequence[str], results: Mapping[str, Expression], condition: Expression
    ) -> str:
        """Return nothing but the `results`, in the rows that meet the condition."""
        steps = self._steps(self.joined("", [*results.values(), condition]))
        source = f"{'.'.join(map(self.dialect.name, table))} AS {_SOURCE}"
        listed = ", ".join(f"{own.sql} AS {self.dialect.name(n)}" for n, own in results.items())
        return f"{self._chain(source, steps, [], [], result=listed)}\nWHERE {condition.sql}"

    def _steps(self, result: Expression) -> list[tuple[list[str], dict[str, str]]]:
        """Return, for each step, the names that it passes on and the SQL of those that it makes."""
        n_steps = max(self._named[name].step for name in result.uses) + 1
        last_uses = dict.fromkeys(result.uses, n_steps)
        for name, (expression, step) in reversed(self._named.items()):
            for used in expression.uses if name in last_uses else ():
                last_uses[used] = max(last_uses.get(used, 0), step)
        steps: list[tuple[list[str], dict[str, str]]] = [([], {}) for _ in range(n_steps)]
        for name, (expression, step) in self._named.items():
            if name in last_uses:
                steps[step][1][name] = expression.sql
                for kept, _ in steps[step + 1 : last_uses[name]]:
                    kept.append(name)
        return steps

    def _chain(
        self,
        source: str,
        steps: list[tuple[list[str], dict[str, str]]],
        taken: list[str],
        passed: list[str],
        first_word: str = "SELECT",
        result: str = "*",
    ) -> str:
        """Return the steps as one query. The first has `taken`, and the others `passed`, too."""
        selects = []
        for at, (kept, made) in enumerate(steps):
            own = ", ".join([*(passed if at else taken), *kept])
            word = "SELECT DISTINCT" if at == self._distinct_step else "SELECT"
            start = f"{word if at else first_word} {own}{',' if own and made else ''}"
            select = f"  {start}\n    {_listed(made)}\n  FROM {source}{self.dialect.fence}"
            source = f"{_STEP}{at}"
            selects.append(f"{source} AS (\n{select}\n)")
        return f"WITH {', '.join(selects)} SELECT {result} FROM {source}"


def _listed(made: dict[str, str]) -> str:
    return ",\n    ".join(f"{sql} AS {name}" for name, sql in made.items())
