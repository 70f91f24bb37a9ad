"""The record of what a column is."""

import re
from dataclasses import dataclass
from enum import Enum, auto

ROLES: tuple[str, ...] = ("number", "category", "ordered", "describe", "id")
ROLES += ("weight", "outcome", "ticks", "text", "vector")
_UNCLUSTERED_ROLES = ("describe", "id", "weight", "outcome")
TICK_LEVELS = ("yes", "no")
# "Sales (total)" and "Sales (mean)" were derived from one column, as were both "days since".
_DERIVED = re.compile(r" \((total|mean|.* share)\)$|(?<=^days since) (last|first)$")
# The number of a question, such as Q14, Q2_1 or v103b.
_CODE_NAME = re.compile(r"[A-Za-z]{1,2}_?\d+[a-z]?([_.]?[a-z]?\d+)*")


class Cause(Enum):
    """Why a column has its role, where that makes a difference to later steps."""

    GUESSED = auto()
    ASKED = auto()
    CONSTANT = auto()
    CLASS_LABEL = auto()
    EXCLUDED = auto()
    ALPHABETICAL = auto()
    RARE = auto()
    MOSTLY_EMPTY = auto()
    FREE_TEXT = auto()
    RECORDED = auto()
    SPLIT = auto()  # its cells hold several answers, each of which has become a column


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
    weight : float or None
        The factor on the differences of its variable, if it is clustered.
    has_given_weight : bool
        Whether the user chose that weight.
    label : str
        A shorter name, if it needs one.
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
    weight: float | None = None
    has_given_weight: bool = False
    label: str = ""

    @property
    def title(self) -> str:
        """What descriptions call the column."""
        return self.label or self.name

    @property
    def family(self) -> str:
        """The column of a log that this one was derived from, or else its variable or name."""
        return self.variable or _DERIVED.sub("", self.name)

    @property
    def has_code_name(self) -> bool:
        """Whether its title means nothing without the questionnaire."""
        return bool(_CODE_NAME.fullmatch(self.title))

    @property
    def full_reason(self) -> str:
        """The reason, with its figures."""
        return f"{self.reason} ({self.detail})" if self.detail else self.reason

    @property
    def is_clustered(self) -> bool:
        """Whether the column helps to make the clusters."""
        return self.role not in _UNCLUSTERED_ROLES

    @property
    def is_encoded(self) -> bool:
        """Whether an encoder reads it, and not the columns that its answers have become."""
        return self.is_clustered and self.cause is not Cause.SPLIT
