"""The record of what a column is."""

from dataclasses import dataclass

ROLES = ("number", "category", "ordered", "describe", "id")
CLUSTERED_ROLES = ROLES[:3]


@dataclass(frozen=True)
class Column:
    """A column's role, and how its cells are read.

    Attributes
    ----------
    name : str
        The column's name in the table.
    role : str
        One of `ROLES`.
    reason : str
        Why it has that role, as a phrase: "a year", "a rare binary value (4% of rows)".
    kind : str or None
        How it is profiled: as a "number", a "year", a "date", a "category" or an "ordered" scale.
        None for a column that is not profiled: an identifier, free text, an excluded column.
    levels : tuple of str
        A category's levels, the commonest first; or a scale's steps, the lowest first.
    treatment : str
        What was done to it, as a phrase: "log scale, standardised; 24 missing cells skipped".
    """

    name: str
    role: str
    reason: str
    kind: str | None = None
    levels: tuple[str, ...] = ()
    treatment: str = ""

    @property
    def is_clustered(self) -> bool:
        """Whether the column helps to make the clusters."""
        return self.role in CLUSTERED_ROLES
