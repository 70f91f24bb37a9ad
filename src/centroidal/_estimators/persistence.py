"""Any estimator to and from a model file."""

import os
import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import sklearn.cluster
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from centroidal._engine.data.rows import plain_array
from centroidal._engine.data.run import Progress
from centroidal._estimators.common.parameters import check_parameters
from centroidal._models.files import read_model, write_model
from centroidal._models.model import FittedModel
from centroidal._models.tagged_json import EstimatorRecipe, encode
from centroidal._public import HOMES, public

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


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator to a JSON file, or to a binary one if `path` ends in ``.npz``.

    The file holds the method, its parameters, the exact centres, the column names and any
    scaling or preparation. It holds no code and no training rows, so `labels_` is not kept.
    Nor does it hold a table's texts or identifiers; the manual says what a file reveals.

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
    write_model(saved_model(model), path)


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
        return _estimator_of(record)
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None


def saved_model(estimator: Any) -> FittedModel:
    """Return an estimator's model, with its method and parameters."""
    kind = type(estimator)
    if _own_class(kind.__name__) is not kind:
        raise ValueError(
            "only the estimators of centroidal and centroidal.baselines can be saved, "
            f"not {kind.__module__}.{kind.__name__}"
        )
    check_is_fitted(estimator, None if kind.__name__ == "Quantizer" else "cluster_centers_")
    model = estimator._saved_model()
    return replace(
        model, method=kind.__name__, parameters=_plain_parameters(estimator) | model.parameters
    )


def _own_class(name: str) -> type | None:
    if name in HOMES:
        return public(name) if name[:1].isupper() else None
    baselines = import_module("centroidal.baselines")
    return getattr(baselines, name) if name in baselines.__all__ else None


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
        value = np.asarray(plain_array(value))
    encode(value)
    return value


def _estimator_of(model: FittedModel) -> Any:
    estimator = _build(_own_class(model.method), model.method, model.parameters)
    if (model.preparation is not None) != (model.method == "TableKMeans"):
        raise ValueError('a "preparation" belongs with TableKMeans, and with no other method')
    check_parameters(estimator, estimator._rules)
    estimator._adopt(model)
    if "history_" in model.attributes:
        estimator.history_ = _history(model.attributes["history_"])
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
