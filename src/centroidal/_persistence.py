"""Any estimator to and from a model file."""

import os
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn.cluster
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

import centroidal
from centroidal import baselines
from centroidal._engine.data.run import Progress
from centroidal._estimators.balanced import BalancedKMeans
from centroidal._files.models.record import TABLE_METHOD, ModelRecord, read_model, write_model
from centroidal._files.models.tagged_json import EstimatorRecipe, encode
from centroidal._tables.scaling import Scaling

if TYPE_CHECKING:  # it imports polars, which a model of arrays must do without
    from centroidal._estimators.table import TableKMeans

# scikit-learn's clusterers that take a k, and so may be the inner estimator of a search over k.
_INNER_PEERS = {
    f"sklearn.cluster.{peer.__name__}": peer
    for peer in (
        sklearn.cluster.AgglomerativeClustering,
        sklearn.cluster.Birch,
        sklearn.cluster.BisectingKMeans,
        sklearn.cluster.KMeans,
        sklearn.cluster.MiniBatchKMeans,
        sklearn.cluster.SpectralClustering,
    )
}
_FITTED_NAME = re.compile(r"[a-z][a-z0-9_]*[a-z0-9]_")
# Other arrays and lists describe the training rows, which a model does not carry.
_KEPT_SEQUENCES = {"history_", "linkage_", "log_likelihoods_"}


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a JSON file.

    The file holds the method, its parameters, the exact centres, the column names and any
    scaling or preparation. It holds no code and no training rows, so `labels_` is not kept.

    Parameters
    ----------
    model : estimator
        A fitted estimator from `centroidal` or `centroidal.baselines`.
    path : str or path
        The file to write. It is written atomically.

    Raises
    ------
    ValueError
        If `model` is not one of this package's estimators, or is not fitted.

    Warns
    -----
    UserWarning
        If a parameter is code, such as a callable `init`. It loads as its default, which
        changes a later fit and no prediction. A `callback` is left out without a warning.
    """
    write_model(to_record(model), path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save` or ``centroidal fit --model`` wrote.

    Loading runs no code from the file. A model fitted with ``--scale`` takes rows in the units
    of its data file, and scales them itself; its `cluster_centers_` are in the scaled units.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    estimator
        A fitted estimator of the saved class, which predicts the same labels.

    Raises
    ------
    ValueError
        If the file is damaged, is in a newer format, or is not a model.
    """
    record = read_model(path)
    try:
        return _from_record(record)
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None


def to_record(estimator: Any) -> ModelRecord:
    """Describe a fitted estimator as plain data."""
    kind = type(estimator)
    if _own_class(kind.__name__) is not kind:
        raise ValueError(
            "only the estimators of centroidal and centroidal.baselines can be saved, "
            f"not {kind.__module__}.{kind.__name__}"
        )
    check_is_fitted(estimator, "cluster_centers_")
    if kind.__name__ == TABLE_METHOD:
        return _table_record(estimator)
    names = getattr(estimator, "feature_names_in_", None)
    scaling, centers = estimator._scaling, estimator._centers()
    return ModelRecord(
        method=kind.__name__,
        parameters=_plain_parameters(estimator) | _edited_parameters(estimator, centers),
        centers=centers,
        columns=None if names is None else list(names),
        scaling=None if scaling is None else Scaling(scaling.offset, scaling.scale),
        fill_values=estimator._fill_values,
        metric=estimator._metric,
        prices=estimator._prices(centers) if isinstance(estimator, BalancedKMeans) else None,
        attributes={
            name: value
            for name, value in vars(estimator).items()
            if _FITTED_NAME.fullmatch(name)
            and (name in _KEPT_SEQUENCES or np.isscalar(value) or isinstance(value, dict))
        },
    )


def _edited_parameters(estimator: Any, centers: np.ndarray) -> dict[str, int]:
    """Return ``n_clusters`` as the user has changed it, by adding or dropping centres."""
    n_clusters = estimator._edited_n_clusters(centers)
    is_given = estimator._parameter("n_clusters", "auto") != "auto"
    return {"n_clusters": n_clusters} if n_clusters and is_given else {}


def _table_record(estimator: "TableKMeans") -> ModelRecord:
    model = estimator._current_model()
    history = {"history_": estimator.history_} if hasattr(estimator, "history_") else {}
    return ModelRecord(
        method=TABLE_METHOD,
        parameters=_plain_parameters(estimator),
        centers=model.centers,
        attributes=estimator._attributes | history,
        preparation=model.preparation,
        cluster_names=model.names,
    )


def _own_class(name: str) -> type | None:
    for package in (centroidal, baselines):
        if name[:1].isupper() and name in getattr(package, "__all__", ()):
            return getattr(package, name)
    return None


def _plain_parameters(estimator: BaseEstimator) -> dict[str, Any]:
    parameters = {}
    for name, value in estimator.get_params(deep=False).items():
        try:
            parameters[name] = _plain_value(value)
        except (TypeError, ValueError):
            if name != "callback":
                warnings.warn(
                    f"{name}={value!r} cannot be saved, and will load as its default; "
                    "predictions are not affected",
                    stacklevel=5,
                )
    return parameters


def _plain_value(value: Any) -> Any:
    if isinstance(value, BaseEstimator):
        kind = type(value)
        for name in (kind.__name__, f"sklearn.cluster.{kind.__name__}"):
            if kind is (_INNER_PEERS.get(name) or _own_class(name)):
                return EstimatorRecipe(name, _plain_parameters(value))
    elif hasattr(value, "__array__") and not np.isscalar(value):
        value = np.asarray(value)
    encode(value)
    return value


def _from_record(record: ModelRecord) -> Any:
    estimator = _build(_own_class(record.method), record.method, record.parameters)
    if (record.preparation is not None) != (record.method == TABLE_METHOD):
        raise ValueError(f'a "preparation" belongs with {TABLE_METHOD}, and with no other method')
    if record.preparation is not None:
        from centroidal._files.models.table import table_model

        estimator._adopt(table_model(record), record.attributes)
        if "history_" in record.attributes:
            estimator.history_ = _history(record.attributes["history_"])
        return estimator
    if record.metric != estimator._metric:
        estimator.set_params(metric=record.metric)
    if "scores_" in record.attributes:
        estimator.close_runner_up_ = None  # a file leaves it out when there is none
    for name, value in record.attributes.items():
        if _FITTED_NAME.fullmatch(name) and not hasattr(type(estimator), name):
            setattr(estimator, name, _history(value) if name == "history_" else value)
    estimator.cluster_centers_ = record.centers
    estimator.n_clusters_, estimator.n_features_in_ = record.centers.shape
    if record.columns is not None:
        estimator.feature_names_in_ = np.array(record.columns, dtype=object)
    if record.prices is not None:
        estimator.prices_ = record.prices
    estimator._scaling = record.scaling
    estimator._fill_values = record.fill_values
    estimator._note_centers()
    return estimator


def _build(kind: type | None, method: str, parameters: dict[str, Any]) -> Any:
    if kind is None:
        raise ValueError(f"the method {method!r} is not known to this version of centroidal")
    estimator = kind()
    known = estimator.get_params(deep=False)
    for name, value in parameters.items():
        if name not in known:
            # scikit-learn retires parameters, and an old model must outlive them.
            if method in _INNER_PEERS:
                continue
            raise ValueError(f"{method} has no parameter {name!r} in this version of centroidal")
        if isinstance(value, EstimatorRecipe):
            inner = _INNER_PEERS.get(value.method) or _own_class(value.method)
            value = _build(inner, value.method, value.parameters)
        estimator.set_params(**{name: value})
    return estimator


def _history(steps: Any) -> list[Progress]:
    try:
        return [Progress(*step) for step in steps]
    except TypeError:
        raise ValueError("its history_ is damaged") from None
