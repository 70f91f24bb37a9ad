"""The methods that keep a fitted estimator useful: rename, align, and export."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from centroidal._models.lasting import aligned, renamed, reordered
from centroidal._models.model import FittedModel

# What describes the fit's own steps or rows, and would be wrong under other numbers.
_STALE = ("_stream", "partition_", "log_likelihoods_")


class Lasting:
    """Part of `Clusterer`."""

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
        self: Any, table: str | Sequence[str], *, dialect: str = "postgres", rules: bool = False
    ) -> str:
        """Return a SELECT that adds the column ``cluster`` to a table, inside the database.

        Parameters
        ----------
        table : str or sequence of str
            The table's name, in which a dot follows a schema; or those parts. Its columns are
            named as in the fit, or ``x0``, ``x1`` and so on after a fit to an array.
        dialect : {"postgres", "duckdb", "sqlite", "bigquery", "snowflake", "spark", "tsql"}
            The last four need sqlglot.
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

        return to_sql(self._saved_model(), table, dialect, rules)
