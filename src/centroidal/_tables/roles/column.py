"""The record of what a column is."""

from dataclasses import dataclass
from enum import Enum, auto

ROLES = ("number", "category", "ordered", "describe", "id")
_UNCLUSTERED_ROLES = ("describe", "id")


class Cause(Enum):
    """Why a column has its role, where that makes a difference to later steps."""

    GUESSED = auto()
    ASKED = auto()
    CONSTANT = auto()
    CLASS_LABEL = auto()


@dataclass(frozen=True)
class Column:
    """A column's role, and how its cells are read.

    Attributes
    ----------
    name : str
        The column's name in the table.
    role : str
        One of `ROLES`, or the kind of the variable that it is part of.
    reason : str
        Why it has that role, as a phrase: "a year", "a rare binary value".
    kind : str or None
        How it is profiled: as a "number", a "year", a "date", a "category" or an "ordered" scale.
        None for a column that is not profiled: an identifier, free text, an excluded column.
    levels : tuple of str
        A category's levels, the commonest first; or a scale's steps, the lowest first.
    treatment : str
        What was done to it, as a phrase: "log scale, standardised; 24 missing cells skipped".
    detail : str
        The figures behind the reason: "4 of 100 rows".
    variable : str or None
        The name of the variable, if the column is one of several that make it.
    """

    name: str
    role: str
    reason: str
    kind: str | None = None
    levels: tuple[str, ...] = ()
    treatment: str = ""
    detail: str = ""
    cause: Cause = Cause.GUESSED
    variable: str | None = None

    @property
    def full_reason(self) -> str:
        """The reason, with its figures."""
        return f"{self.reason} ({self.detail})" if self.detail else self.reason

    @property
    def is_clustered(self) -> bool:
        """Whether the column helps to make the clusters."""
        return self.role not in _UNCLUSTERED_ROLES
