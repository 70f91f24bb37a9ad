"""Pickles that name only public classes and plain values, so that private code is free to move."""

from dataclasses import replace
from typing import Any

from sklearn.base import BaseEstimator

from centroidal._chunks.dask_chunks import is_dask
from centroidal._engine.data.run import Progress
from centroidal._fit.sparse_stream import SparseStream
from centroidal._fit.stream import Stream
from centroidal._models.model import UNFITTED, FittedModel
from centroidal._public import HOMES
from centroidal._tables.scaling import Scaling

# The keys under which pickles hold a model's fields.
_KEYS = {"scaling": "_scaling", "fill_values": "_fill_values", "prices": "_fitted_prices"}
_KEYS |= {"preparation": "_model", "names": "_fitted_names", "attributes": "_attributes"}
_KEYS |= {"decimals": "_decimals", "cleaning": "_cleaning"}


def _unpacked(model: FittedModel) -> dict[str, Any]:
    fields = {name: getattr(model, name, None) for name in _KEYS}
    fields["cleaning"] = model.preparation and model.preparation.cleaning.as_record()
    fields["scaling"] = model.scaling and vars(model.scaling)
    fields["preparation"] = model.preparation and model.preparation.as_record()
    fields["attributes"] = {k: v for k, v in model.attributes.items() if k != "history_"}
    return {
        _KEYS[name]: value for name, value in fields.items() if value is not None and len(value)
    }


def _packed(state: dict[str, Any]) -> dict[str, Any]:
    """Take a model's fields out of a pickle's state."""
    fields = {
        name: value for name, key in _KEYS.items() if (value := state.pop(key, None)) is not None
    }
    if "scaling" in fields:
        fields["scaling"] = Scaling(**fields["scaling"])
    if "preparation" in fields:
        from centroidal._tables.features.preparation import Preparation

        fields["preparation"] = Preparation.from_record(
            fields["preparation"], len(state["prepared_features_"]), fields.pop("cleaning", None)
        )
    return fields


class PlainPickles(BaseEstimator):
    """An estimator that is pickled under its public name, with its private records unpacked."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("centroidal.baselines._") and cls.__name__ != "Baseline":
            cls.__module__ = "centroidal.baselines"
        elif cls.__module__.startswith("centroidal._") and cls.__name__ in HOMES:
            cls.__module__ = "centroidal"

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "history_" in state:
            state["history_"] = [tuple(step) for step in state["history_"]]
        state |= _unpacked(state.pop("_fitted", UNFITTED))
        if "_stream" in state:
            state["_stream"] = state["_stream"].as_plain()
        if is_dask(state.get("labels_")):  # its task graph can hold the training rows
            del state["labels_"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "history_" in state:
            state["history_"] = [Progress(*step) for step in state["history_"]]
        if fields := _packed(state):
            state["_fitted"] = replace(
                UNFITTED, centers=state.get("cluster_centers_", UNFITTED.centers), **fields
            )
        if "_stream" in state:
            kind = SparseStream if state["_stream"].get("is_sparse") else Stream
            state["_stream"] = kind.from_plain(state["_stream"])
        super().__setstate__(state)
