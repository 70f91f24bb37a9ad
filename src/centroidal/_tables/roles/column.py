"""The record of what a column is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import polars as pl

from centroidal._tables.wording import listed, quoted

# The other roles are those of the encoders.
UNCLUSTERED_ROLES = ("describe", "id", "weight", "outcome")
TICK_LEVELS = ("yes", "no")
# "Sales (total)" and "Sales (mean)" were derived from one column, as were both "days since".
_DERIVED = re.compile(r" \((total|mean|different|.* share)\)$|(?<=^days since) (last|first)$")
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
    SUMMED = auto()  # it is a column of a log, from which those of the keys were made
    SPLIT = auto()  # its cells hold several answers, each of which has become a column


@dataclass(frozen=True)
class Column:
    """A column's role, and how its cells are read.

    Attributes
    ----------
    name : str
        The column's name in the table.
    role : str
        One of `UNCLUSTERED_ROLES`, or of an encoder's `roles`.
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
        A shorter or plainer name, if it needs one.
    question : str
        The words that the file has for it, besides its name.
    restates : tuple of str
        The columns from which it can be worked out: the number of a band, the parts of a total.
    doubt : str
        What else it may be, as a phrase, where it was kept for want of evidence.
    made_missing : tuple of (str, int)
        The values that were taken as missing, each with its number of cells.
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
    question: str = ""
    restates: tuple[str, ...] = ()
    doubt: str = ""
    made_missing: tuple[tuple[str, int], ...] = ()

    @property
    def title(self) -> str:
        """What descriptions call the column."""
        return self.label or self.name

    @property
    def whole_title(self) -> str:
        """The words of which `title` may be a part."""
        return self.question or self.name

    @property
    def family(self) -> str:
        """The column that this one was derived from, or else its variable or name."""
        source = self.restates[0] if len(self.restates) == 1 else self.name
        return self.variable or _DERIVED.sub("", source)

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
        return self.role not in UNCLUSTERED_ROLES

    @property
    def is_encoded(self) -> bool:
        """Whether an encoder reads it, and not the columns that its answers have become."""
        return self.is_clustered and self.cause is not Cause.SPLIT


def check_names(frame: pl.DataFrame, names: Sequence[str]) -> None:
    """Name the columns that the frame lacks."""
    known = set(frame.columns)
    if absent := [quoted(name) for name in dict.fromkeys(names) if name not in known]:
        raise ValueError(
            f"the table has no column {listed(absent)}; its columns are {listed(frame.columns, 12)}"
        )
