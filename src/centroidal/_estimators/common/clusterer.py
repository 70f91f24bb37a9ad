"""What every estimator shares: its parameters, its clock, and the model that it holds."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import (
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from centroidal._engine.compile.threads import Workers
from centroidal._engine.data.run import Run
from centroidal._estimators.common.parameters import (
    Rule,
    check_parameters,
    own_parameters,
)
from centroidal._estimators.common.pickling import PlainPickles
from centroidal._estimators.common.progress_bar import with_progress_bar
from centroidal._estimators.common.refitting import RefittingMixin
from centroidal._models.centers import by_name, center_keys, former_numbers, usable_centers
from centroidal._models.model import (
    FITTED_NAME,
    UNFITTED,
    FittedModel,
    central_rows,
    check_count,
)
from centroidal._tables.scaling import Scaling


class Clusterer(
    RefittingMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, PlainPickles
):
    """An estimator with checked parameters, a clock and a progress bar."""

    cluster_centers_: np.ndarray
    # The model as it was fitted or loaded. `_current_model` adds the user's edits.
    _fitted: FittedModel = UNFITTED
    _rules: ClassVar[dict[str, Rule]] = {}

    def _parameter(self, name: str, default: Any = None) -> Any:
        """Return a parameter that only some estimators have, and never a subclass's namesake."""
        kind: Any = type(self)
        return getattr(self, name, default) if name in own_parameters(kind) else default

    @property
    def _metric(self) -> str:
        return str(self._parameter("metric", "euclidean"))

    def _centers(self) -> np.ndarray:
        """Return ``cluster_centers_``, which the user may have set or edited, checked."""
        if not hasattr(self, "cluster_centers_"):
            check_is_fitted(self, "cluster_centers_")
        centers = usable_centers(
            by_name(self.cluster_centers_, self._center_columns()), self._metric
        )
        if centers.shape[1] != (n_columns := self._n_center_columns() or centers.shape[1]):
            raise ValueError(
                f"cluster_centers_ has {centers.shape[1]} columns, but the model was fitted with "
                f"{n_columns}."
            )
        return centers

    def _current_model(self, checks: bool = True) -> FittedModel:
        """Return the model at ``cluster_centers_``. Without `checks`, their values may be bad."""
        centers: Any = vars(self).get("cluster_centers_")
        is_plain = type(centers) is np.ndarray and centers.dtype.char in "fd" and centers.size
        if (
            checks
            or not is_plain
            or centers.shape[1:] != (self._n_center_columns(),)
            or not centers.dtype.isnative
        ):
            centers = self._centers()
        fitted, metric = self._fitted, self._metric
        is_current = centers is fitted.centers and metric == fitted.metric
        return fitted if is_current else replace(fitted, centers=centers, metric=metric)

    def _current_names(self, centers: np.ndarray) -> tuple[str, ...]:
        """Return the names that the user has set, or else the model's, each with its own centre."""
        names, given = self._fitted.names, list(getattr(self, "cluster_names_", ()))
        if list(names) != given and len(given) == len(centers):
            return tuple(given)
        numbers = former_numbers(center_keys(centers), self._center_keys) if names else ()
        return tuple(names[n] if n >= 0 else "added by hand" for n in numbers)

    def _saved_model(self) -> FittedModel:
        raise NotImplementedError

    def nearest(self, X: Any, n: int = 1) -> tuple[Any, Any]:
        """Return each row's ``n`` nearest centres, exactly, and their distances.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows of any kind that `predict` takes.
        n : int, default=1
            How many centres to find for each row.

        Returns
        -------
        labels, distances : arrays of shape (n_samples, n)
            The nearest first; a tie goes to the lower number. Distances are those of `transform`,
            so the prices of size limits play no part. Both are lazy for Dask input.
        """
        return self._nearest(X, n)

    def representatives(self, X: Any, n: int = 5) -> np.ndarray:
        """Return the most central rows of each cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows of any kind that `predict` takes.
        n : int, default=5
            How many rows to find for each cluster, among those that `predict` puts in it.

        Returns
        -------
        ndarray of shape (n_clusters, n)
            Positions in ``X``, the nearest first; -1 where a cluster has fewer rows.
        """
        check_count(n)
        return central_rows(*self._own_errors(X), len(self.cluster_centers_), n)

    def _nearest(self, X: Any, count: int) -> tuple[Any, Any]:
        raise NotImplementedError

    def _own_errors(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def _adopt(self, model: FittedModel) -> None:
        """Take the state that a model file holds."""
        self._fitted, self.cluster_centers_ = model, model.centers
        for name, value in model.attributes.items():
            if FITTED_NAME.fullmatch(name) and not hasattr(type(self), name):
                setattr(self, name, value)
        self.n_clusters_ = len(model.centers)
        if model.names:
            self.cluster_names_ = list(model.names)
        self._note_centers()

    @property
    def _scaling(self) -> Scaling | None:
        return self._fitted.scaling

    @property
    def _workers(self) -> Workers:
        return Workers(self._parameter("n_threads"))

    def _center_columns(self) -> Any:
        return getattr(self, "feature_names_in_", None)

    def _n_center_columns(self) -> int | None:
        return getattr(self, "n_features_in_", None)

    def _note_centers(self) -> None:
        """Remember the centres that the other fitted attributes describe."""
        self._center_keys = center_keys(self.cluster_centers_)

    def _is_edited(self, centers: np.ndarray) -> bool:
        return center_keys(centers) != vars(self).get("_center_keys")

    def _edited_n_clusters(self, centers: np.ndarray) -> int | None:
        """Return the number of centres if the user has chosen it, by adding or dropping some."""
        return None if len(centers) == getattr(self, "n_clusters_", None) else len(centers)

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "n_clusters_" in state and "_center_keys" not in state:  # from an earlier release
            self._note_centers()

    @contextlib.contextmanager
    def _fitting(self) -> Iterator[Run]:
        """Check the parameters and yield the run. A fit that fails leaves the old model whole."""
        check_parameters(self, self._rules)
        before, callback = self.__dict__.copy(), self._parameter("callback")
        with contextlib.ExitStack() as stack:
            if verbose := self._parameter("verbose", 0):
                callback = stack.enter_context(with_progress_bar(callback, type(self).__name__))
            limits = self._parameter("n_threads"), self._parameter("max_time")
            try:
                run = Run(self._parameter("random_state", 0), *limits, callback)
                if verbose >= 2:
                    run.log = lambda plan: print(plan, file=sys.stderr)
                yield run
            except BaseException:
                self.__dict__.clear()
                self.__dict__.update(before)
                raise
