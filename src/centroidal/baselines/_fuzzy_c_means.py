"""Fuzzy c-means."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.run import Run
from centroidal._estimators.common.parameters import AUTO, Rule, check_parameters, number
from centroidal._methods.classic import starting_centers
from centroidal.baselines._base import Baseline, distance_blocks
from centroidal.baselines._fuzzy import fuzzy_step, has_settled, memberships


@dataclass(repr=False, eq=False)
class FuzzyCMeans(Baseline):
    """Fuzzy c-means (Dunn 1974, with Bezdek's exponent).

    Every row belongs to every cluster by a share that falls with distance; shares and centres are
    updated in turn. Our choices: it starts from k-means++, and the result is hard, with each row
    at its nearest centre. A fit never holds all memberships at once; `predict_proba` gives them.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    fuzziness : float or "auto", default="auto"
        The exponent m, above 1. Near 1 the method becomes k-means. With many columns the usual 2
        draws centres onto each other, so ``"auto"`` is 1 + 2 / n_features, and at most 2.
    max_iter : int, default=100
        The maximum number of steps.
    tol, max_time, n_threads, callback, verbose, random_state
        As in `KMeans`, whose fitted attributes it has too.
    """

    _rules: ClassVar[dict[str, Rule]] = {"fuzziness": number(1, above=True) | AUTO}

    n_clusters: int = 8
    _: KW_ONLY
    fuzziness: float | str = "auto"
    max_iter: int = 100
    tol: float = 1e-6
    random_state: Any = None

    def _exponent(self, n_columns: int) -> float:
        return 1 + min(1, 2 / n_columns) if self.fuzziness == "auto" else float(self.fuzziness)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return each row's membership of every cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows, new or from the fit.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Shares that add up to 1 in each row. The largest is that of the cluster that `predict`
            gives, and a row on a centre belongs to it alone.
        """
        check_parameters(self, self._rules)
        centers = self._centers()
        dataset = Dataset(self._fitted.clustered(self._new_rows(X, centers)))
        shares = np.empty((dataset.n_rows, len(centers)))
        for block, distances in distance_blocks(dataset, centers):
            shares[block] = memberships(distances, self._exponent(dataset.n_columns))
        return shares

    def _search(self, dataset: Dataset, run: Run) -> np.ndarray:
        centers = starting_centers(dataset, self.n_clusters, "k-means++", run)
        fuzziness = self._exponent(dataset.n_columns)
        for _ in range(self.max_iter):
            old, step = centers, fuzzy_step(dataset, centers, fuzziness)
            centers = step.centers
            if run.report("step", step.error) or has_settled(dataset, old, centers, self.tol):
                break
        return centers
