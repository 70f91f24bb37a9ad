"""A fitted model as objects of scikit-learn alone, which its exporters know."""

import warnings
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, StandardScaler

from centroidal._models.model import FittedModel


def as_sklearn(model: Any, fitted: FittedModel) -> Any:
    """Return a ``KMeans`` with these centres, behind the steps that prepare the model's rows."""
    steps, centers = [], fitted.centers
    if fitted.fill_values is not None:
        steps.append(SimpleImputer(keep_empty_features=True).fit(fitted.fill_values[None]))
    if fitted.scaling is not None:
        steps.append(_scaler(fitted.scaling.offset, fitted.scaling.scale))
    if model._metric == "cosine":
        steps.append(Normalizer().fit(centers))
    steps.append(_kmeans(model, centers))
    if hasattr(model, "feature_names_in_"):
        steps[0].feature_names_in_ = model.feature_names_in_.copy()
    return make_pipeline(*steps) if len(steps) > 1 else steps[0]


def _scaler(offset: np.ndarray, scale: np.ndarray) -> StandardScaler:
    # Without a shift, sparse rows can pass.
    scaler = StandardScaler(with_mean=bool(offset.any())).fit(offset[None])
    scaler.mean_, scaler.scale_, scaler.var_ = offset.copy(), scale.copy(), np.square(scale)
    return scaler


def _kmeans(model: Any, centers: np.ndarray) -> KMeans:
    # A fit on the centres themselves sets whatever private state this scikit-learn needs.
    kmeans = KMeans(len(centers), init=centers.copy(), n_init=1, max_iter=1)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        kmeans.fit(centers)
    kmeans.set_params(max_iter=KMeans().max_iter)
    kmeans.cluster_centers_ = centers.copy()
    del kmeans.labels_, kmeans.inertia_
    if not model._is_edited(centers):
        if isinstance(labels := getattr(model, "labels_", None), np.ndarray):
            kmeans.labels_ = np.array(labels)
        if hasattr(model, "inertia_"):  # between unit rows, a squared distance is twice our error
            kmeans.inertia_ = model.inertia_ * (2 if model._metric == "cosine" else 1)
        kmeans.n_iter_ = getattr(model, "n_iter_", 1)
    return kmeans
