"""The default estimator."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from centroidal._engine.data.dataset import METRICS
from centroidal._engine.data.run import Progress, Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.assigners import ALGORITHMS
from centroidal._estimators.common.base import SEARCH_ATTRIBUTES, CenterClusterer
from centroidal._estimators.common.chunked_input import ChunkedInput, is_chunked
from centroidal._estimators.common.parameters import (
    AUTO,
    BOOLEAN,
    FINDING_RULES,
    Rule,
    check_parameters,
    integer,
    one_of,
)
from centroidal._estimators.common.streaming import learn_batch
from centroidal._estimators.common.vectors import as_vectors
from centroidal._fit.kmeans import KMeansSettings
from centroidal._fit.rows import fit_rows
from centroidal._fit.stream import Stream
from centroidal._models.centers import by_name, usable_centers
from centroidal._plan.settings import EFFORTS


class KMeans(CenterClusterer):
    """k-means with a global search: a drop-in for ``sklearn.cluster.KMeans`` that can also find k.

    Parameters
    ----------
    n_clusters : int or "auto", default=8
        The number of clusters. ``"auto"`` finds it, and answers 1 for data without clusters.
    effort : {"auto", "low", "normal", "high"}, default="auto"
        ``"low"`` is classic k-means. ``"normal"`` is the global search. ``"high"`` adds a genetic
        search, until it converges or ``max_time`` passes. ``"auto"`` is ``"normal"``, but
        ``"low"`` when ``init`` is an array, so that given centres behave as in scikit-learn.
    init : {"k-means++", "random"}, array of shape (n_clusters, n_features) or callable
        How solutions are seeded. Under a global search, an array or the result of
        ``init(X, n_clusters, random_state)`` is one more start, so the fit is never worse than it.
    n_init : int or "auto", default="auto"
        How many starts the search makes. ``"auto"`` is once; under ``"low"`` it is ten times for
        random or callable seeding, as in scikit-learn. The search over k runs once, and the other
        starts use the k that it found.
    max_iter : int, default=300
        The most Lloyd steps in the last refinement.
    tol : float, default=1e-4
        That refinement ends when the centres' squared shifts add up to at most this, times the
        mean variance of the columns. On small problems, and with few clusters, it ends when
        a step gains at most a tenth of this share of the error.
    algorithm : {"auto", "lloyd", "elkan", "filter", "kd-center"}, default="auto"
        How Lloyd steps find nearest centres: a full scan, distance bounds, a kd-tree over the
        rows, or one over the centres. It changes the time, not the result. After most
        searches the few steps that are left always scan.
    metric : {"euclidean", "cosine"}, default="euclidean"
        With ``"cosine"``, centres have length 1 and ``inertia_`` sums one minus the cosine. A shift
        of the data then changes the answer, and rows are distinct if their directions are. A row
        of zeros is an error in `fit`; the other methods warn, and give it the label 0.
    k_range : (int, int), optional
        The minimum and maximum number of clusters for ``"auto"``. By default the search widens its
        own range.
    criterion : str, default="auto"
        What chooses k. ``"auto"`` weighs the silhouette and the gaps between clusters, answers 1
        on noise, and finds the same k for any ``random_state``. ``"gaps"`` counts only clusters
        with a dip in density between them. The others are ``"f-ratio"``, ``"davies-bouldin"``,
        ``"calinski-harabasz"``, ``"silhouette"`` and ``"bic"``. Criteria read weights as counts of
        rows; weights that are not whole numbers are first scaled to sum to the number of rows.
    max_time : float, optional
        Seconds after which the search returns its best so far. Labelling the rows takes extra time.
    n_threads : int, optional
        By default every core that the process may use, within the limits of ``OMP_NUM_THREADS``,
        threadpoolctl and joblib's workers. The result is the same for any number.
    callback : callable, optional
        Called after each step with a record of ``step``, ``error``, ``seconds`` and ``stage``. Its
        ``centers`` are the latest ones, or None before there are any; a fit with those as ``init``
        and ``effort="normal"`` goes on from them. Returning True stops the search.
    verbose : int, default=0
        1 shows a progress bar on standard error. 2 also prints the plan of the fit there.
    random_state : int, RandomState or Generator, optional
        The seed.
    copy_x : bool, default=True
        Accepted and ignored, since the input is never changed.
    objective : {"error", "index"}, default="error"
        ``"index"`` places the centres for an inverted file: dense regions get more of them, so a
        search scans fewer rows, and the error is higher. Labels remain the nearest centres. It
        needs a number of clusters, and does not apply to `partial_fit`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The centres, from the largest cluster down unless ``init`` is an array. If you set, reorder
        or drop some, every method goes on from those.
    labels_ : ndarray of shape (n_samples,)
        Each row's nearest centre.
    inertia_ : float
        The weighted sum of squared distances to those centres.
    n_iter_ : int
        The steps of the last refinement.
    n_pairs_ : int
        The work of those steps, as node-candidate pairs (Kanungo et al. 2002): how often a row or
        a kd-tree node was compared with a centre. ``algorithm="lloyd"`` takes rows times clusters
        in each step. It is 0 after `partial_fit` or a fit in chunks, which do not count pairs.
    n_clusters_ : int
        The number of centres.
    scores_ : dict of int to float
        After ``"auto"``: the criterion for each k that was scored. Lower is better.
    close_runner_up_ : int or None
        After ``"auto"``: another k that scored nearly as well, if there is one.
    separation_ : {"clear", "overlapping", "none"}
        After ``"auto"``: whether the clusters have gaps between them, touch but are more compact
        than noise, or are no better than clusters of noise.
    history_ : list
        The records that ``callback`` sees.
    total_weight_ : float
        The weight of all rows seen, which without weights is their number.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if the input had any.

    Notes
    -----
    Weights shape the error that is minimised. Random draws may differ between a weighted table and
    its repeated rows.

    A large ``numpy.memmap``, and any Dask array or frame, is read chunk by chunk. The refinement
    then ends when a step gains at most ``tol`` of the error. For Dask input, ``labels_``,
    `predict` and `transform` are lazy Dask arrays. A pickle or copy of the model leaves out lazy
    ``labels_``, which would carry the training rows with them: call `predict` instead.

    Examples
    --------
    >>> from centroidal import KMeans
    >>> KMeans(2, random_state=0).fit([[0.0], [1.0], [2.0], [10.0], [12.0]]).cluster_centers_
    array([[ 1.],
           [11.]])
    """

    _stream: Stream
    _takes_sparse = _takes_chunks = _counts_work = True
    _rules: ClassVar[dict[str, Rule]] = FINDING_RULES | {
        "effort": one_of(*EFFORTS),
        "n_init": integer(1) | AUTO,
        "algorithm": one_of(*ALGORITHMS),
        "metric": one_of(*METRICS),
        "copy_x": BOOLEAN,
        "objective": one_of("error", "index"),
    }

    def __init__(
        self,
        n_clusters: int | str = 8,
        *,
        effort: str = "auto",
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        algorithm: str = "auto",
        metric: str = "euclidean",
        k_range: tuple[int, int] | None = None,
        criterion: str = "auto",
        max_time: float | None = None,
        n_threads: int | None = None,
        callback: Callable[[Progress], Any] | None = None,
        verbose: int = 0,
        random_state: Any = None,
        copy_x: bool = True,
        objective: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.effort = effort
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.algorithm = algorithm
        self.metric = metric
        self.k_range = k_range
        self.criterion = criterion
        self.max_time = max_time
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.objective = objective

    @classmethod
    def from_centers(cls, centers: Any, *, metric: str = "euclidean") -> Self:
        """Return a fitted model with the given centres, in their order.

        Parameters
        ----------
        centers : array-like of shape (n_clusters, n_features)
            The centres, which are copied. A frame's column names become ``feature_names_in_``.
        metric : {"euclidean", "cosine"}, default="euclidean"
            With ``"cosine"``, the centres are scaled to length 1.

        Returns
        -------
        KMeans
            A model without ``labels_`` or ``inertia_``, since it has seen no rows.

        Examples
        --------
        >>> from centroidal import KMeans
        >>> KMeans.from_centers([[0.0], [10.0]]).predict([[1.0], [9.0]]).tolist()
        [0, 1]
        """
        checked = usable_centers(centers, metric, "centers").copy()
        model = cls(n_clusters=len(checked), metric=metric)
        check_parameters(model, model._rules)
        model._validated(centers, reset=True)
        model.cluster_centers_, model.n_clusters_ = checked, len(checked)
        model._note_centers()
        return model

    def _settings(self) -> KMeansSettings:
        values = {f.name: getattr(self, f.name) for f in fields(KMeansSettings)}
        return KMeansSettings(**values | {"init": by_name(self.init, self._center_columns())})

    def _refit_settings(self) -> tuple[KMeansSettings, None]:
        return replace(
            self._settings(), init=self.init if isinstance(self.init, str) else "k-means++"
        ), None

    def _solve_rows(self, rows: Any, weights: Any, run: Run) -> Solution:
        return fit_rows(rows, weights, self._metric, self._settings(), run)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"objective": "error"} | state)

    def _store(self, solution: Solution, run: Run) -> None:
        super()._store(solution, run)
        self._sizes = solution.sizes

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows: dense, sparse, a column of vectors, a memory map, an HDF5 or zarr array,
            `open_vectors`, or a Dask array or frame. They are never changed.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            A row of weight w counts as w rows.

        Returns
        -------
        self
            The fitted estimator.
        """
        if not is_chunked(X := as_vectors(X), is_fit=True):
            return super().fit(X, y, sample_weight)
        with self._fitting() as run:
            rows = ChunkedInput(self, X, sample_weight, reset=True)
            self._store(rows.fit(self._settings(), run), run)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn from one more batch, keeping a summary of bounded size of all batches so far.

        Cluster numbers stay steady from call to call, and ``labels_`` and ``inertia_`` describe
        this batch. Until ``n_clusters`` distinct rows have been seen there are fewer clusters.
        After `fit` or `centroidal.load`, the centres stand for the earlier rows, and ``"auto"``
        keeps the number of clusters that it found. So it is after you edit ``cluster_centers_``,
        whose number then holds until ``n_clusters`` is set to another.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Dense or sparse rows. Sparse ones are never made dense.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            A row of weight w counts as w rows.

        Returns
        -------
        self
            The updated estimator.
        """
        if self.objective == "index":
            raise ValueError('partial_fit cannot use objective="index"; use fit.')
        with self._fitting() as run:
            stream, solution, searched = learn_batch(self, X, sample_weight, self._settings(), run)
            # What describes the model, and not this batch, outlives the call.
            names = ["_fitted", "cluster_names_", *(() if searched else SEARCH_ATTRIBUTES)]
            kept = {name: value for name, value in vars(self).items() if name in names}
            self._store(solution, run)
            self.__dict__.update(kept, _stream=stream, total_weight_=stream.weight)
            self.n_features_in_ = solution.centers.shape[1]
        return self

    def _edited_n_clusters(self, centers: np.ndarray) -> int | None:
        edited = self._stream.edited_k if "_stream" in vars(self) else None
        earlier = edited[1] if edited and edited[0] == self.n_clusters else None
        return super()._edited_n_clusters(centers) or earlier
