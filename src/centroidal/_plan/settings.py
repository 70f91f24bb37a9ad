"""What the user asks of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

EFFORTS = ("auto", "low", "normal", "high")
SEEDINGS = ("k-means++", "random")
# One of SEEDINGS, the centres themselves, or a function as in scikit-learn.
Init = str | np.ndarray | Callable[..., Any]


def is_array(init: Init) -> bool:
    """Return whether ``init`` gives the centres themselves."""
    return not (isinstance(init, str) or callable(init))


@dataclass(frozen=True)
class KMeansSettings:
    """The parameters of `centroidal.KMeans` that shape the search."""

    n_clusters: int | str = 8
    effort: str = "auto"
    init: Init = "k-means++"
    n_init: int | str = "auto"
    max_iter: int = 300
    tol: float = 1e-4
    algorithm: str = "auto"
    k_range: tuple[int, int] | None = None
    criterion: str = "auto"
    objective: str = "error"  # or "index"; or, for `Quantizer` alone, "codes"

    @property
    def seeding(self) -> str:
        """How a search seeds its own solutions."""
        return self.init if isinstance(self.init, str) else "k-means++"

    @property
    def has_given_centers(self) -> bool:
        """Whether ``init`` is an array."""
        return is_array(self.init)

    @property
    def is_classic(self) -> bool:
        """Whether the fit is plain k-means, without a global search."""
        return self.effort == "low" or (self.effort == "auto" and self.has_given_centers)
