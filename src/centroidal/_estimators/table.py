"""k-means for a raw table of any column types."""

import copy
import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import polars as pl
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import check_is_fitted

from centroidal._chunks.dask_chunks import is_dask
from centroidal._engine.data.rows import as_weights
from centroidal._engine.data.run import Run
from centroidal._engine.scan.neighbours import tabulated_neighbours
from centroidal._estimators.common.clusterer import Clusterer
from centroidal._estimators.common.parameters import FINDING_RULES, NONE, Rule, number, one_of
from centroidal._models.centers import carried_over, center_keys, former_numbers
from centroidal._models.crosstab import crosstab_of
from centroidal._models.model import FittedModel, check_count
from centroidal._models.privacy import anonymous
from centroidal._models.refitting import segment_profile
from centroidal._models.table import refitted_table, restored_fit, table_model
from centroidal._plan.settings import EFFORTS
from centroidal._tables.cells.losses import MadeMissing
from centroidal._tables.describe.description import row_name
from centroidal._tables.describe.summaries import example_columns
from centroidal._tables.features.labelling import LabelledRows, squared_tables
from centroidal._tables.features.preparation import Preparation
from centroidal._tables.files.columns import known_decimals
from centroidal._tables.files.frames import as_frame, as_table, is_pandas, ordered_categories
from centroidal._tables.files.typed import typed_frame
from centroidal._tables.fit.driver import TableFit, TableSettings, fit_table
from centroidal._tables.fit.role_sheet import read_roles
from centroidal._tables.roles.per_key import read_log, summed_up


def _is_sheet(roles: Any) -> bool:
    return isinstance(roles, str | os.PathLike) or hasattr(roles, "columns")


_NAMES = Rule("a name or a list of names", lambda v: isinstance(v, Collection)) | NONE
_BY_NAME = Rule("a dictionary by column name", lambda v: isinstance(v, Mapping)) | NONE


# Pickles of earlier releases lack these.
_ADDED_PARAMETERS = ("missing_values", "outcomes", "variables", "size_min", "size_max")


def _has_names(table: Any) -> bool:
    return isinstance(table, dict) or any(
        hasattr(table, name) for name in ("columns", "name", "__arrow_c_stream__")
    )


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=4)


def _frame_attribute(name: str) -> Any:
    """Return a property that builds a frame from plain columns, which is how they are stored."""

    def build(model: "TableKMeans") -> Any:
        check_is_fitted(model, "cluster_centers_")
        columns = model._fitted.attributes.get(name) or model._examples.get(name)
        if columns is None:
            raise AttributeError(f"{name} is not kept in a model file")
        if name == "profile_":
            columns = segment_profile(columns, model._current_names(model._centers()))
        if not model._gives_pandas:
            return pl.DataFrame(columns, strict=False)
        import pandas

        return pandas.DataFrame(columns)

    return property(build)


class TableKMeans(Clusterer):
    """Cluster a raw table of mixed column types into named segments.

    It gives each column a role, puts numbers and categories on the same scale, chooses k, and
    describes the clusters in the table's own units. It returns clusters even for noise:
    `separation_` and `stability_` say how far to trust it.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        The number of clusters.
    k_range : (int, int), optional
        The minimum and maximum k that ``"auto"`` tries. By default 2 to 12, and no more than
        the square root of the number of rows. It chooses 1 only if that is the maximum.
    columns : list of str, optional
        Cluster these columns, whatever they look like. The others are only profiled. Wherever
        columns are named, ``"first..last"`` is a range.
    exclude : list of str, optional
        Neither cluster nor profile these columns.
    roles : dict, frame or path, optional
        By column: ``"number"``, ``"category"``, ``"ordered"``, ``"ticks"``, ``"text"``,
        ``"vector"``, ``"describe"`` (profiled, not clustered), ``"outcome"``, ``"weight"`` or
        ``"id"``; or the levels of an ordinal scale, such as ``["S", "M", "L"]``. Or a table like
        `roles_`, as a frame or a file.
    column_weights : dict, optional
        By column or variable, a factor above 0 on its differences. By default it is up to 1, by
        the structure that the variable carries.
    min_share : float, default=0.02
        The minimum share of the rows in a cluster. If no clustering meets it, a
        ``ConvergenceWarning`` says so.
    effort : {"auto", "low", "normal", "high"}, default="auto"
        How hard to search at each k, as in `KMeans`.
    max_time : float, optional
        Seconds after which the search returns its best so far, and `stability_` may be NaN.
        Preparing, labelling and profiling the rows take extra time.
    n_threads : int, optional
        The threads of the search. The result is the same for any number.
    callback : callable, optional
        Called for each k with a record of ``step``, ``error``, ``seconds`` and ``stage``.
        Returning True stops the search.
    verbose : int, default=0
        1 shows a progress bar on standard error.
    random_state : int, RandomState or Generator, optional
        The seed of the search at each k. Samples of the rows do not depend on it.
    missing_values : list or dict, optional
        Codes for a missing value, such as ``[-1, 99]``, in all columns or by column. By default,
        those that lie off the scale in many columns, and words such as "unknown". ``[]`` is none.
    outcomes : list of str, optional
        Columns that are never clustered, and are compared between the clusters in `outcomes_`.
    variables : dict, optional
        By name, the kind and the columns of what spans several: ``("place", ["lat", "lon"])``, or
        a ``"series"``, ``"ticks"`` or a ``"vector"``.
    size_min, size_max : number or array-like of shape (n_clusters,), optional
        The least and the greatest weight of a cluster, as in `BalancedKMeans`, but by default
        there is no limit. They need a number as ``n_clusters``.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered from 0 by size; -1 if all its clustered cells are missing.
    n_clusters_, n_unlabelled_ : int
        The numbers of clusters, and of rows with the label -1.
    cluster_names_ : list of str
        A generated name for each cluster, such as ``"high income, low spending"``.
    separation_ : {"clear", "overlapping", "none"}
        Well-separated clusters; groups that overlap; or only a division of one large group.
    stability_ : float
        The mean adjusted Rand index with clusters refitted on subsamples. 0.8 or more is stable.
    scores_ : dict
        The silhouette of each k that was tried. Higher is better, unlike in `KMeans`.
    columns_ : dict
        By name, a dictionary of the column's ``"role"``, ``"treatment"``, ``"reason"`` and
        ``"weight"``.
    made_missing_ : dict
        By column and value, the number of cells that held something and were taken as missing.
    roles_ : frame
        Each column's role, levels, label, weight and variable, to edit and pass as ``roles``.
    outcomes_ : frame
        Each outcome's value in each cluster, with its 95% interval and effective number of rows,
        and whether the cluster really differs from the others.
    keywords_, typical_texts_ : list of lists of str
        Each cluster's distinctive words and most typical texts; empty without a column of text.
        A file or a pickle keeps no text, and nothing that fewer than ten rows share.
    notes_ : list of str
        Things to check, such as a likely class label or highly correlated columns.
    outliers_ : ndarray of bool
        The rows with an extreme value, which was clipped. They have labels too.
    profile_ : frame
        For each cluster, its name, size, and the exact mean, median and standard deviation of
        each number and the share of each category. Frames are pandas if the table was, and
        otherwise polars.
    alternatives_ : frame
        Other good k, with their sizes, silhouette, stability, and what they split or merge.
    importance_ : frame
        The share of each clustered column's variance that the clusters explain.
    rules_ : frame
        Simple rules that reproduce the clusters, each with its precision and coverage.
    rule_accuracy_ : float
        The share of the labelled rows that the rules put in the right cluster.
    typical_rows_, worst_rows_ : frame
        The position and name of the rows nearest to each centre, and of the farthest.
    cluster_centers_ : ndarray of shape (n_clusters, len(prepared_features_))
        The centres after preparation. For the table's units, see `profile_`.
    prepared_features_ : list of str
        The names of their columns.
    inertia_ : float
        The sum of squared distances to the centres, over the cells that are not missing.
    history_ : list
        What ``callback`` was given.

    Notes
    -----
    Some guarantees of the other estimators change. Missing and infinite cells are skipped, not
    refused. Shifting or scaling a column leaves the labels as they are, unless it changes the
    column's role. Fewer distinct rows than clusters are an error.
    polars does not work in a process forked after its first use, so start workers by spawning.

    Examples
    --------
    >>> import polars as pl
    >>> from centroidal import TableKMeans
    >>> table = pl.DataFrame({"income": [20, 22, 25, 27, 80, 85], "town": list("aaaabb")})
    >>> TableKMeans(random_state=0).fit(table).cluster_names_
    ['low income, town: a', 'high income, town: b']
    """

    columns_: dict[str, dict[str, Any]]
    _rules: ClassVar[dict[str, Rule]] = FINDING_RULES | {
        "columns": _NAMES,
        "exclude": _NAMES,
        "roles": _BY_NAME | Rule("a table of roles", _is_sheet),
        "outcomes": _NAMES,
        "variables": _BY_NAME,
        "column_weights": _BY_NAME,
        "min_share": number(0, 0.5),
        "effort": one_of(*EFFORTS),
    }

    profile_ = _frame_attribute("profile_")
    alternatives_ = _frame_attribute("alternatives_")
    importance_ = _frame_attribute("importance_")
    outcomes_ = _frame_attribute("outcomes_")
    roles_ = _frame_attribute("roles_")
    rules_ = _frame_attribute("rules_")
    typical_rows_ = _frame_attribute("typical_rows_")
    worst_rows_ = _frame_attribute("worst_rows_")

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        k_range: tuple[int, int] | None = None,
        columns: Any = None,
        exclude: Any = None,
        roles: Mapping[Any, Any] | None = None,
        column_weights: Mapping[Any, float] | None = None,
        min_share: float = 0.02,
        effort: str = "auto",
        max_time: float | None = None,
        n_threads: int | None = None,
        callback: Callable[..., Any] | None = None,
        verbose: int = 0,
        random_state: Any = None,
        missing_values: Any = None,
        outcomes: Any = None,
        variables: Mapping[str, Any] | None = None,
        size_min: Any = None,
        size_max: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.k_range = k_range
        self.columns = columns
        self.exclude = exclude
        self.roles = roles
        self.column_weights = column_weights
        self.min_share = min_share
        self.effort = effort
        self.max_time = max_time
        self.n_threads = n_threads
        self.callback = callback
        self.verbose = verbose
        self.random_state = random_state
        self.missing_values = missing_values
        self.outcomes = outcomes
        self.variables = variables
        self.size_min = size_min
        self.size_max = size_max

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Prepare, cluster and describe a table.

        Parameters
        ----------
        X : pandas or polars frame
            The table, with columns of any type. It is never changed.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : str or array-like of shape (n_samples,), optional
            The weight of each row, or the name of the column that holds it.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting() as run:
            X = X.compute() if is_dask(X) else X
            table = as_table(X)
            settings = replace(
                self._settings(X), sample_weight=sample_weight, questions=table.questions
            )
            settings = (
                settings.with_sheet(read_roles(self.roles)) if _is_sheet(self.roles) else settings
            )
            fit = fit_table(typed_frame(table, settings.as_text), settings, run)
            fit = fit.with_losses(table.made_missing)
            model = table_model(replace(fit, notes=(*table.notices, *fit.notes)), {}, run.history)
            model.attributes["findings_"]["has_names"] = _has_names(X)
            self._store(replace(model, decimals=known_decimals(table)), fit, X)
        for message in fit.warnings:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _store(self, model: FittedModel, fit: TableFit, X: Any) -> None:
        self.__dict__.pop("changes_", None)
        self._adopt(model)
        self.labels_, self.outliers_ = fit.labels, fit.rows.outliers
        self.n_unlabelled_ = fit.rows.n_unlabelled
        self._gives_pandas = is_pandas(X)
        examples = fit.description.typical, fit.description.worst
        for name, rows in zip(("typical_rows_", "worst_rows_"), examples, strict=True):
            found = self._examples[name] = example_columns(rows)
            if is_pandas(X) and fit.description.id_column is None:
                found["name"] = [str(label) for label in X.index[found["row"]]]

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
        frame, made_missing = source._read(X, whole=True)
        model, fit = refitted_table(old, frame, made_missing, n_clusters, fixed, weights, run)
        self._store(model, fit, X if is_pandas(X) and frame.height == len(X) else frame)

    def predict(self, X: Any) -> np.ndarray:
        """Return the cluster of each new raw row.

        Parameters
        ----------
        X : pandas or polars frame
            It needs the clustered columns, in any order. An unseen category counts as missing,
            with a warning.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels; -1 for a row in which every clustered cell is missing.
        """
        return self._labelled(X).labels

    def transform(self, X: Any) -> np.ndarray:
        """Return each raw row's distance to every centre, over the cells that it has.

        Parameters
        ----------
        X : pandas or polars frame
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Distances among the prepared features; NaN for a row that gets no label.
        """
        return np.sqrt(np.vstack(list(self._squared_tables(X))))

    def _squared_tables(self, X: Any) -> Iterator[np.ndarray]:
        frame, preparation = self._new_frame(X), self._preparation()
        yield from squared_tables(frame, preparation, self._current_model().centers)
        _warn(preparation.unreadable_notes(frame))

    def _nearest(self, X: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
        check_count(count, len(self._centers()))
        labels, squares = tabulated_neighbours(self._squared_tables(X), count)
        return labels, np.sqrt(squares)

    def _own_errors(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        rows = self._labelled(X)
        # A row with few cells is near every centre, and is the last to stand for one.
        penalty = np.nanmax(rows.squared_distances, initial=0.0) + 1
        return rows.labels, rows.squared_distances + penalty * rows.incomplete

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the weighted sum of the rows' squared distances to their centres."""
        errors = self._labelled(X).squared_distances
        weights = as_weights(sample_weight, len(errors))
        return -float(np.nansum(errors if weights is None else errors * weights))

    def _labelled(self, X: Any) -> LabelledRows:
        frame = self._new_frame(X)
        rows = self._current_model().label_frame(frame, self._workers)
        _warn(rows.notes)
        return rows

    def crosstab(self) -> Any:
        """Return the segments' profile for reading: variables down, and segments across by name.

        Returns
        -------
        frame
            The number and share of the rows, then the mean of each number and the share of each
            level, the most telling columns first. The last column is for all rows. It is pandas,
            with the variables as its index, if the table was; and otherwise polars.
        """
        columns = crosstab_of(self._current_model()).as_columns()
        if not self._gives_pandas:
            return pl.DataFrame(columns, nan_to_null=True).fill_nan(None)
        import pandas

        return pandas.DataFrame(columns).set_index("variable")

    def _repr_html_(self) -> str | None:
        return self._repr_mimebundle_().get("text/html")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """Show a fitted model's segments in a notebook, in place of the box of parameters."""
        from centroidal._report.page import segments_html

        try:
            return {"text/plain": repr(self), "text/html": segments_html(self._current_model())}
        except ValueError:  # it is not fitted, or its centres were edited
            return dict(super()._repr_mimebundle_(**options))

    def to_sklearn(self) -> Any:
        """Raise a ``ValueError``: scikit-learn cannot prepare a table as this model does."""
        raise ValueError(
            "scikit-learn has no exact equivalent of TableKMeans, which prepares each column in "
            "its own way and skips missing cells. To store the model without code, use "
            "centroidal.save."
        )

    def _center_columns(self) -> list[str]:
        return self.prepared_features_

    def _n_center_columns(self) -> int:
        return len(self.prepared_features_)

    def _current_model(self, checks: bool = True) -> FittedModel:
        """Return the model at ``cluster_centers_``. After an edit, each centre keeps its name."""
        self._preparation()
        centers, prices = self._centers().astype(np.float64, copy=False), self._fitted.prices
        if prices is not None:
            prices = carried_over(
                prices, former_numbers(center_keys(centers), self._center_keys), 0.0
            )
        return replace(
            self._fitted, centers=centers, names=self._current_names(centers), prices=prices
        )

    def _preparation(self) -> Preparation:
        if self._fitted.preparation is None:
            raise NotFittedError("Fit this TableKMeans first: it needs to learn the columns.")
        return self._fitted.preparation

    def _new_frame(self, X: Any, whole: bool = False) -> pl.DataFrame:
        return self._read(X, whole)[0]

    def _read(self, X: Any, whole: bool) -> tuple[pl.DataFrame, MadeMissing]:
        """Return the typed columns that the model needs, or else the `whole` table."""
        preparation, frame = self._preparation(), as_frame(X)
        if not _has_names(X) and frame.width != getattr(self, "n_features_in_", frame.width):
            raise ValueError(
                f"X has {frame.width} features, but TableKMeans is expecting "
                f"{self.n_features_in_} features as input."
            )
        steps = preparation.cleaning.per
        if steps and not set(preparation.inputs) <= set(frame.columns):
            frame, notes, _ = summed_up(read_log(as_table(frame), steps), steps)
            _warn(notes)
        table = as_table(frame, None if whole else set(preparation.inputs))
        table.decimals = self._fitted.decimals
        frame = preparation.read(table)
        _warn([] if whole else table.notices)
        return frame, table.made_missing

    def _saved_model(self) -> FittedModel:
        history = {"history_": self.history_} if hasattr(self, "history_") else {}
        return replace(
            self._current_model(), parameters={}, attributes=self._fitted.attributes | history
        )

    def _settings(self, table: Any = None) -> TableSettings:
        """Return the parameters with column names as text, which those of pandas need not be."""

        def names(given: Any) -> list[str] | None:
            return (
                given
                if given is None
                else [*map(str, [given] if isinstance(given, str) else given)]
            )

        def by_name(given: Mapping[Any, Any] | None) -> dict[str, Any]:
            return {str(name): value for name, value in (given or {}).items()}

        return TableSettings(
            self.n_clusters,
            self.k_range,
            names(self.columns),
            names(self.exclude),
            {} if _is_sheet(self.roles) else by_name(self.roles),
            by_name(self.column_weights),
            self.min_share,
            self.effort,
            ordered_categories(table),
            self.variables,
            self.missing_values,
            names(self.outcomes),
            size_limits=None
            if self.size_min is self.size_max is None
            else (self.size_min, self.size_max),
        )

    def _adopt(self, model: FittedModel) -> None:
        super()._adopt(model)
        self._examples: dict[str, Any] = {}
        self._gives_pandas = False
        self.prepared_features_ = self._preparation().features
        self.__dict__.pop("feature_names_in_", None)
        findings = self.__dict__.pop("findings_", None)
        if isinstance(columns := model.attributes.get("columns_"), dict):
            self.n_features_in_ = len(columns)
            if not isinstance(findings, dict) or findings.get("has_names", True):
                self.feature_names_in_ = np.array(list(columns), dtype=object)

    def _table_fit(self, table: Any) -> TableFit:
        """Return all that a report shows, for the rows of this table."""
        frame, made_missing = self._read(table, whole=True)
        return restored_fit(frame, self._current_model()).with_losses(made_missing)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copy all that a pickle leaves behind too, since a copy stays in this process."""
        twin = copy.copy(self)
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        twin = copy.copy(self)
        if self._fitted.preparation is not None:
            twin._fitted = model = anonymous(self._fitted)
            for name in vars(twin).keys() & {
                "columns_",
                "made_missing_",
                "notes_",
                "keywords_",
                "typical_texts_",
            }:
                setattr(twin, name, model.attributes[name])
            if hasattr(twin, "feature_names_in_"):
                twin.feature_names_in_ = np.array(list(twin.columns_), dtype=object)
            twin._examples = {
                name: own | {"name": list(map(row_name, own["row"]))}
                for name, own in self._examples.items()
            }
        return super(TableKMeans, twin).__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(dict.fromkeys(_ADDED_PARAMETERS) | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags
