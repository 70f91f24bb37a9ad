"""k-means with limits on the clusters' sizes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import is_sparse
from centroidal._engine.data.run import Progress, Run
from centroidal._engine.data.solution import Solution
from centroidal._estimators.common.base import CenterClusterer
from centroidal._estimators.common.chunked_input import is_chunked
from centroidal._estimators.common.parameters import Rule, one_of
from centroidal._estimators.common.vectors import as_vectors
from centroidal._fit.balanced import BalancedSettings, assign_batch, fit_balanced
from centroidal._models.centers import by_name, carried_over, center_keys, former_numbers
from centroidal._models.model import FittedModel
from centroidal._plan.settings import EFFORTS, KMeansSettings


class BalancedKMeans(CenterClusterer):
    """k-means whose clusters have equal sizes, or sizes within limits.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters. None is left empty.
    size_min, size_max : number or array-like of shape (n_clusters,), optional
        The minimum and maximum number of rows in a cluster; with ``sample_weight``, its total
        weight. In an array, limit j is that of cluster j. With neither limit, sizes differ by at
        most one row, or by at most the weight of the heaviest row.
    effort : {"auto", "low", "normal", "high"}, default="auto"
        ``"low"`` runs Lloyd steps from one start. ``"normal"`` starts from the global search of
        `KMeans`, and then tries swaps of centres within the limits. ``"high"`` tries ten times as
        many. ``"auto"`` is ``"normal"``, but ``"low"`` when ``init`` is an array.
    init : {"k-means++", "random"}, array of shape (n_clusters, n_features) or callable
        As in `KMeans`. Centre j of an array starts cluster j, with limit j.
    max_time : float, optional
        Seconds after which the search returns its best so far. The limits hold even then:
        the final assignment takes extra time.
    n_threads : int, optional
        By default every core that the process may use. The result is the same for any number.
    callback : callable, optional
        Called after each step with a record of ``step``, ``error``, ``seconds`` and ``stage``.
        Returning True stops the search. The steps before the stage ``"limits"`` are those of a
        fit without limits, so their error is lower.
    verbose : int, default=0
        1 shows a progress bar on standard error, and 2 also the plan of the fit.
    random_state : int, RandomState or Generator, optional
        The seed.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The centres, from the largest cluster down unless the limits differ between clusters or
        ``init`` is an array.
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster. Without weights, no other labels within the limits have a lower error
        for these centres.
    prices_ : ndarray of shape (n_clusters,)
        What `predict` adds to the squared distance to each centre. A price is positive where the
        maximum size is binding, negative where the minimum is, and otherwise 0. Where
        sizes are fixed, only the differences matter. If you reorder or drop centres and leave this
        as it is, each centre keeps its price, and a new one has none.
    inertia_ : float
        The weighted sum of squared distances from each row to the centre of its cluster.
    n_iter_ : int
        The Lloyd steps of the last refinement.
    n_clusters_ : int
        The number of centres.
    history_ : list
        The records that ``callback`` sees.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if the input had any.

    Notes
    -----
    The guarantees of the other estimators hold, with these exceptions.

    - ``labels_`` equals ``predict(X)`` except on ties, such as equal rows on both sides of a
      limit. With weights, a few rows near each border can differ too.
    - With fewer distinct rows than clusters, equal rows are spread over the clusters, and the
      error need not be zero.
    - A row of weight w is never split, though w equal rows could be. This is a bin-packing
      problem: if no way is found, a ``ValueError`` says by how much the best try missed. Weights
      are added in floating point, so a limit on them holds to 1 part in 10**12.
    - A fit keeps a table of ``n_clusters`` by ``n_clusters`` numbers.

    Sparse rows, Dask collections and memory maps too large for memory are refused.

    Examples
    --------
    >>> from centroidal import BalancedKMeans
    >>> rows = [[0.0], [1.0], [2.0], [3.0], [4.0], [20.0]]
    >>> BalancedKMeans(2, size_max=[4, 2], random_state=0).fit(rows).labels_.tolist()
    [0, 0, 0, 0, 1, 1]
    """

    prices_: np.ndarray
    _rules: ClassVar[dict[str, Rule]] = {"effort": one_of(*EFFORTS)}

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        size_min: Any = None,
        size_max: Any = None,
        effort: str = "auto",
        init: Any = "k-means++",
        max_time: float | None = None,
        n_threads: int | None = None,
        callback: Callable[[Progress], Any] | None = None,
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.effort = effort
        self.init = init
        self.max_time = max_time
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state

    def _validated(self, X: Any, reset: bool) -> Any:
        if is_sparse(X):
            raise TypeError(
                "BalancedKMeans cannot take sparse rows. Pass dense rows with X.toarray(), or use "
                "centroidal.KMeans, which has no size limits."
            )
        if is_chunked(X := as_vectors(X), is_fit=True):
            raise TypeError(
                "BalancedKMeans cannot read rows chunk by chunk. Load them with numpy.asarray(X), "
                "or use centroidal.KMeans, which has no size limits."
            )
        return super()._validated(X, reset)

    def _solve_any(self, dataset: Dataset, run: Run) -> Solution:
        limits = self.size_min, self.size_max
        settings = BalancedSettings(
            self.n_clusters, *limits, self.effort, by_name(self.init, self._center_columns())
        )
        return fit_balanced(dataset, settings, run)

    def _refit_settings(self) -> tuple[KMeansSettings, tuple[Any, Any]]:
        return KMeansSettings(effort=self.effort), (self.size_min, self.size_max)

    def _current_model(self, checks: bool = True) -> FittedModel:
        model = super()._current_model()
        return replace(model, prices=self._prices(model.centers))

    def _prices(self, centers: np.ndarray) -> np.ndarray:
        """Return the prices that the user has set, or else the fit's, each with its own centre."""
        prices = np.array(getattr(self, "prices_", np.zeros(len(centers))), np.float64)
        if self._fitted.prices is not None and np.array_equal(prices, self._fitted.prices):
            numbers = former_numbers(center_keys(centers), self._center_keys)
            return carried_over(prices, numbers, 0.0)
        if prices.shape != (len(centers),) or not np.isfinite(prices).all():
            raise ValueError(f"prices_ needs a finite number for each of {len(centers)} centres.")
        return prices

    def to_sklearn(self) -> Any:
        """Return a fitted ``sklearn.cluster.KMeans``, if no size limit affects `predict`.

        Raises
        ------
        ValueError
            If the clusters' prices differ, which scikit-learn cannot express.
        """
        if np.ptp(self._prices(self._centers())):
            raise ValueError(
                "scikit-learn has no exact equivalent of this model, which adds prices_ to the "
                "distances to keep its size limits. To label by the nearest centre alone, use "
                "KMeans.from_centers(model.cluster_centers_).to_sklearn()."
            )
        return super().to_sklearn()

    def predict(self, X: Any) -> np.ndarray:
        """Label each row alone, by its squared distance to a centre plus that cluster's price.

        Rows like those of the fit fill the clusters in about the same proportions. To keep limits
        exactly, use `assign`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels. A tie goes to the lower number.
        """
        return super().predict(X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the error of the rows in the clusters that `predict` gives them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            A row of weight w counts as w rows.

        Returns
        -------
        float
            Higher is better.
        """
        return super().score(X, y, sample_weight)

    def assign(
        self, X: Any, size_min: Any = None, size_max: Any = None, *, sample_weight: Any = None
    ) -> np.ndarray:
        """Assign a whole batch to the fitted clusters within limits, with the lowest error.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        size_min, size_max : number or array-like of shape (n_clusters,), optional
            The limits for this batch. With neither, those of the model apply, and a model without
            any gives equal sizes. Without a minimum, a cluster can stay empty.
        sample_weight : array-like of shape (n_samples,), optional
            The limits then bound each cluster's total weight, and the error is low, but not
            always the lowest.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels. The model does not change.

        Raises
        ------
        ValueError
            If the limits cannot be met.
        """
        centers = self._centers()
        dataset = Dataset(self._fitted.clustered(self._new_rows(X, centers)), sample_weight)
        if size_min is None and size_max is None:
            size_min, size_max = self.size_min, self.size_max
        run = Run(0, self.n_threads)
        return assign_batch(dataset, centers, self._prices(centers), size_min, size_max, run)
