"""The estimators of arrays: the checks of their input, the fitted attributes, and prediction."""

import contextlib
import copy
import warnings
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from centroidal._chunks.dask_chunks import is_dask
from centroidal._comparison.drift import REFERENCE_ROWS
from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import ROW_TYPES, is_sparse
from centroidal._engine.data.run import Run
from centroidal._engine.data.solution import Solution
from centroidal._engine.lloyd.finish import pad_clusters, solve_directly
from centroidal._estimators.common.chunked_input import ChunkedInput, is_chunked
from centroidal._estimators.common.clusterer import Clusterer
from centroidal._estimators.common.vectors import as_vectors, in_memory
from centroidal._models.drift import spread_rows, with_reference
from centroidal._models.model import (
    UNFITTED,
    FittedModel,
    kept_attributes,
    solution_attributes,
)
from centroidal._models.refitting import refitted
from centroidal._plan.settings import KMeansSettings


def _warnings_of(solution: Solution) -> list[str]:
    """Return the warnings. That of empty clusters starts as scikit-learn's, which people filter."""
    if not solution.warnings or solution.sizes.all():
        return solution.warnings
    *others, cause = solution.warnings  # padding with empty clusters is the last step of a fit
    n_filled, n_asked = np.count_nonzero(solution.sizes), len(solution.sizes)
    start = f"Number of distinct clusters ({n_filled}) found smaller than n_clusters ({n_asked})."
    return [*others, f"{start} {cause}"]


# The sample that describes the fitted rows has about this many values, which take no time to copy.
_SAMPLE_VALUES = 1 << 17
# Yet its quantiles need this many rows, however wide they are.
_FEWEST_SAMPLE_ROWS = 200
# Only beyond this many values does it give up even those.
_MOST_SAMPLE_VALUES = 1 << 20
# What a new fit must not inherit.
_OF_ONE_FIT = (
    "_stream",
    "_sample",
    "cluster_names_",
    "changes_",
    "is_complete_",
    "drift_reference_",
)
# What only a search over k sets.
SEARCH_ATTRIBUTES = ("scores_", "close_runner_up_", "separation_")


class CenterClusterer(Clusterer):
    """A clusterer whose model is a set of centres. A subclass defines ``_solve``."""

    _takes_sparse: ClassVar[bool] = False
    _takes_chunks: ClassVar[bool] = False
    # Whether the method runs even where the answer is plain, for attributes of its own.
    _solves_plain_cases: ClassVar[bool] = False
    _counts_work: ClassVar[bool] = False

    def _solve(self, dataset: Dataset, run: Run) -> Solution:
        """Cluster rows of which more are distinct than the ``n_clusters`` asked for, if any."""
        raise NotImplementedError

    def _solve_any(self, dataset: Dataset, run: Run) -> Solution:
        n_clusters = self._parameter("n_clusters", "auto")
        if n_clusters == "auto":
            return self._solve(dataset, run)
        solution = solve_directly(dataset, int(n_clusters), run)
        if solution is None or self._solves_plain_cases:
            solution = self._solve(dataset, run)
        return pad_clusters(solution, int(n_clusters))

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of ``X``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. They are never changed.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            A row of weight w counts as w rows.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting() as run:
            rows = self._validated(X, reset=True)
            self._store(self._solve_rows(rows, sample_weight, run), run)
            self._keep_sample(rows)
        return self

    def _keep_sample(self, rows: Any) -> None:
        """Keep a few rows until `drift_reference_` is needed, which would slow a small fit."""
        count = min(REFERENCE_ROWS, _SAMPLE_VALUES // rows.shape[1] + _FEWEST_SAMPLE_ROWS)
        if not is_sparse(rows):
            count = min(count, _MOST_SAMPLE_VALUES // rows.shape[1] + 1)
        self._sample = rows[spread_rows(rows.shape[0], count)]

    def _reference(self, model: FittedModel) -> dict[str, Any]:
        """Return the description of the fitted rows, as an attribute, if it still holds."""
        if self._is_edited(model.centers):
            return {}
        if "_sample" not in vars(self) or not hasattr(self, "labels_"):
            return {name: value for name, value in vars(self).items() if name == "drift_reference_"}
        sizes = np.bincount(self.labels_, minlength=len(model.centers))
        return with_reference(replace(model, attributes={}), self._sample, sizes).attributes

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if state.pop("_sample", None) is not None:  # a pickle carries no training rows
            with contextlib.suppress(ValueError):
                state |= self._reference(
                    replace(self._current_model(), columns=self._column_names())
                )
        return state

    def _column_names(self) -> list[str] | None:
        return None if (names := self._center_columns()) is None else list(names)

    def _refit_settings(self) -> tuple[KMeansSettings, tuple[Any, Any] | None]:
        return KMeansSettings(), None

    def _refit(
        self,
        source: Any,
        old: FittedModel,
        X: Any,
        n_clusters: Any,
        fixed: Any,
        weights: Any,
        run: Run,
    ) -> None:
        rows = source._new_rows(X.compute() if is_dask(X) else X, old.centers)
        solution, model = refitted(
            old, old.clustered(rows), weights, *self._refit_settings(), n_clusters, fixed, run
        )
        self._store(solution, run)
        self._adopt(model)
        self._keep_sample(rows)

    def _solve_rows(self, rows: Any, weights: Any, run: Run) -> Solution:
        return self._solve_any(Dataset(rows, weights, self._metric), run)

    def _store(self, solution: Solution, run: Run) -> None:
        for stale in (*SEARCH_ATTRIBUTES, *_OF_ONE_FIT):
            self.__dict__.pop(stale, None)
        self.__dict__.update(solution_attributes(solution, run, self._counts_work))
        prices = solution.extras.get("prices_")
        self._fitted = replace(UNFITTED, centers=solution.centers, prices=copy.copy(prices))
        self._note_centers()
        for message in _warnings_of(solution):
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _adopt(self, model: FittedModel) -> None:
        if model.metric != self._metric:
            self.set_params(metric=model.metric)
        if "scores_" in model.attributes:
            self.close_runner_up_ = None  # a file leaves it out when there is none
        super()._adopt(model)
        self.n_features_in_ = model.centers.shape[1]
        if model.columns is not None:
            self.feature_names_in_ = np.array(model.columns, dtype=object)
        if model.prices is not None:
            self.prices_ = model.prices.copy()

    def _saved_model(self) -> FittedModel:
        """Return the model with all that a file holds, but for the parameters."""
        model = replace(self._current_model(), columns=self._column_names())
        attributes = kept_attributes(vars(self))
        attributes.pop("drift_reference_", None)
        n_clusters = self._edited_n_clusters(model.centers)
        is_given = self._parameter("n_clusters", "auto") != "auto"
        return replace(
            model,
            parameters={"n_clusters": n_clusters} if n_clusters and is_given else {},
            names=self._current_names(model.centers),
            attributes=attributes | self._reference(model),
        )

    def _validated(self, X: Any, reset: bool) -> Any:
        X = in_memory(as_vectors(X))
        if is_sparse(X) and not self._takes_sparse:
            raise TypeError(
                f"{type(self).__name__} cannot take sparse rows. Use centroidal.KMeans, or pass "
                "dense rows with X.toarray()."
            )
        is_ready = type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype in ROW_TYPES
        if is_ready and not hasattr(self, "feature_names_in_"):
            # validate_data would find nothing to do, and takes longer than a small fit.
            if reset:
                self.n_features_in_ = X.shape[1]
            if getattr(self, "n_features_in_", X.shape[1]) == X.shape[1]:
                return X
        options = {"accept_sparse": "csr", "dtype": list(ROW_TYPES), "ensure_all_finite": False}
        return validate_data(self, X, reset=reset, **options)

    def _new_rows(self, X: Any, centers: np.ndarray) -> Any:
        """Return checked rows to compare with the centres."""
        rows = self._validated(X, reset=False)
        if rows.shape[1] != centers.shape[1]:  # centres set by hand come without n_features_in_
            raise ValueError(
                f"X has {rows.shape[1]} features, but cluster_centers_ has {centers.shape[1]}."
            )
        return rows

    def predict(self, X: Any) -> np.ndarray:
        """Return the number of each row's nearest centre.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows of any kind that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels, lazy for Dask input. A tie goes to the lower number.
        """
        if chunks := self._chunked(X := as_vectors(X)):
            return chunks.predict()
        model = self._current_model(checks=False)
        return model.labels(self._new_rows(X, model.centers), self._workers)

    def _nearest(self, X: Any, count: int) -> tuple[Any, Any]:
        if chunks := self._chunked(X := as_vectors(X)):
            return chunks.nearest(count)
        model = self._current_model(checks=False)
        return model.nearest(self._new_rows(X, model.centers), self._workers, count=count)

    def _own_errors(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        model, chunks = self._current_model(), self._chunked(X := as_vectors(X))
        found = (
            chunks.own_errors()
            if chunks
            else model.own_errors(self._new_rows(X, model.centers), self._workers)
        )
        return found[:, 0], found[:, 1]

    def _chunked(self, X: Any, weights: Any = None) -> ChunkedInput | None:
        """Return the input's chunks, if it is to be read that way."""
        return ChunkedInput(self, X, weights) if self._takes_chunks and is_chunked(X) else None

    def transform(self, X: Any) -> np.ndarray:
        """Return each row's distance to every centre.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows of any kind that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Euclidean distances, or one minus the cosine under that metric; lazy for Dask input.
        """
        if chunks := self._chunked(X := as_vectors(X)):
            return chunks.transform()
        model = self._current_model(checks=False)
        return model.distances(self._new_rows(X, model.centers), self._workers)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the error of the rows at their nearest centres.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows of any kind that `fit` takes.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            A row of weight w counts as w rows.

        Returns
        -------
        float
            Higher is better.
        """
        if chunks := self._chunked(X := as_vectors(X), sample_weight):
            return -chunks.error()
        model = self._current_model(checks=False)
        return -model.error(self._new_rows(X, model.centers), sample_weight, self._workers)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Cluster the rows as `fit` does, and return their labels."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Cluster the rows as `fit` does, and return their distances as `transform` does."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def to_sklearn(self) -> Any:
        """Return the model as objects of scikit-learn alone, for ONNX, skops or MLflow.

        Returns
        -------
        sklearn.cluster.KMeans or sklearn.pipeline.Pipeline
            A fitted model that gives the same labels, except at ties. It is a pipeline if this
            model fills or scales its rows, or is cosine; its distances are then Euclidean ones
            between rows of length 1.
        """
        from centroidal._estimators.common.export import as_sklearn

        return as_sklearn(self, self._current_model())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self._takes_sparse
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
