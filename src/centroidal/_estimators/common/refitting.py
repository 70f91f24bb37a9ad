"""The methods that keep a fitted estimator useful: refit, rename, align, and export."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from centroidal._engine.data.run import Run
from centroidal._estimators.common.parameters import FINDING_RULES
from centroidal._models.model import FittedModel
from centroidal._models.refitting import aligned, renamed, reordered

# What describes the fit's own steps or rows, and would be wrong under other numbers.
_STALE = ("_stream", "partition_", "log_likelihoods_")


class RefittingMixin:
    """The part of `Clusterer` that makes new models, or SQL, from a fitted one."""

    def _copy_with(self: Any, model: FittedModel) -> Any:
        twin = copy.deepcopy(self)
        own = {
            name: value
            for name, value in vars(twin).items()
            if name in ("_examples", "_gives_pandas", "history_")
        }
        twin._adopt(copy.deepcopy(model))
        vars(twin).update(own)
        return twin

    def refit(
        self: Any, X: Any, *, n_clusters: Any = None, fixed: Any = (), sample_weight: Any = None
    ) -> Any:
        """Return a new model of other rows, with this one's preparation, numbers and names.

        The old structure stays where its error is within 0.8% of a new global search's. The new
        model's ``changes_`` lists the clusters that ``"moved"`` and ``"appeared"``, and by their
        old numbers those that ``"vanished"``, or were ``"renumbered"`` to fill a gap.

        Parameters
        ----------
        X : array-like or frame
            The rows, as `predict` takes them. They are read into memory.
        n_clusters : int or "auto", optional
            By default as many as now.
        fixed : sequence of int, default=()
            The clusters whose centres stay exactly where they are.
        sample_weight : array-like of shape (n_samples,), optional
            As in `fit`.

        Returns
        -------
        estimator
            This one is not changed.
        """
        old = self._saved_model()
        if not (n_clusters is None or FINDING_RULES["n_clusters"].accepts(n_clusters)):
            raise ValueError(
                f'n_clusters must be a whole number from 1, or "auto". Got {n_clusters!r} instead.'
            )
        twin = clone(self)
        with twin._fitting() as run:
            twin._refit(self, old, X, n_clusters, fixed, sample_weight, run)
        if twin._parameter("n_clusters", "auto") != "auto":
            twin.set_params(n_clusters=twin.n_clusters_)
        return twin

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
        raise NotImplementedError

    def rename(self: Any, names: Mapping[Any, str]) -> Any:
        """Return a copy whose clusters have these names, in ``cluster_names_``.

        Clusters that share a name are one segment in profiles and reports. Each keeps its centre
        and its number, so no row changes its label.

        Parameters
        ----------
        names : dict
            The new names, by a cluster's number or its present name.

        Returns
        -------
        estimator
        """
        return self._copy_with(renamed(self._saved_model(), names))

    def align_to(self: Any, other: Any) -> Any:
        """Return a copy whose clusters are numbered and named as those of ``other``.

        Its ``changes_`` say which clusters moved, appeared, vanished, or had to be renumbered.

        Parameters
        ----------
        other : fitted estimator
            A fit of the same columns, with any number of clusters.

        Returns
        -------
        estimator
        """
        check_is_fitted(other, "cluster_centers_")
        is_ours = hasattr(other, "_saved_model")
        theirs = (
            other._saved_model()
            if is_ours
            else FittedModel("", {}, np.asarray(other.cluster_centers_), metric=self._metric)
        )
        model, order = aligned(self._saved_model(), theirs)
        twin = self._copy_with(model)
        own = vars(twin)
        for name in _STALE:
            own.pop(name, None)
        if "labels_" in own:
            twin.labels_ = np.append(np.argsort(order), -1).astype(np.int32)[
                np.asarray(twin.labels_)
            ]
        if len(own.get("_sizes", ())) == len(order):
            twin._sizes = twin._sizes[order]
        if "_examples" in own:
            twin._examples = reordered(twin._examples, order)
        limits = {
            name: np.asarray(own[name])[order].tolist()
            for name in ("size_min", "size_max")
            if np.ndim(own.get(name))
        }
        return twin.set_params(**limits)

    def to_sql(
        self: Any,
        table: str | Sequence[str],
        *,
        column: str | None = None,
        dialect: str = "postgres",
        rules: bool = False,
    ) -> str:
        """Return a SELECT that adds a column of labels to a table, inside the database.

        They are the labels of `predict`. A cell that the query cannot read as `predict` does
        gives NULL or an error, never another cluster.

        Parameters
        ----------
        table : str or sequence of str
            The table's name, in which a dot follows a schema; or those parts. Its columns are
            named as in the fit, or ``x0``, ``x1`` and so on after a fit to an array.
        column : str, optional
            The name of the result: ``cluster``, or ``cluster_2`` if the fitted table had that one.
        dialect : {"postgres", "duckdb", "sqlite", "bigquery", "snowflake", "spark", "tsql"}
            The database.
        rules : bool, default=False
            Write the simple rules of a `TableKMeans` as a CASE, instead of the exact model.

        Returns
        -------
        str
            The query, in which all names and values are quoted.

        Raises
        ------
        ValueError
            If the model has a series, vector or text, or is too large for SQL.
        """
        from centroidal._models.sql import to_sql

        return to_sql(self._saved_model(), table, dialect, rules, column)
