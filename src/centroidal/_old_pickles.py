"""The private names that pickles of version 0.1.0 hold, and what each resolves to now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any


class _Fields(tuple):
    """Loads a named tuple as a plain one."""

    def __new__(cls, *fields: Any) -> Any:
        return fields


class _Attributes(dict):
    """Loads an object as the dictionary that newer pickles hold in its place."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self["drift" if name == "_surprise" else name.lstrip("_")] = value


class _Predictor:
    """Labels the chunks of the lazy ``labels_`` that a fit to Dask input left."""

    def __new__(cls, centers: Any, metric: str, *_: Any) -> Any:
        model = import_module("centroidal._models.model").FittedModel(
            "", {}, centers, metric=metric
        )
        return SimpleNamespace(labels=lambda chunk, _, workers: model.labels(chunk.rows, workers))


# A string names the module that now holds working code under the same name.
_OLD_NAMES: dict[str, dict[str, Any]] = {
    "centroidal._engine.run": {"Progress": _Fields},
    "centroidal._estimators.large": {"_Predictor": _Predictor},
    "centroidal._files": {},
    "centroidal._files.models": {"Scaling": _Attributes},
    "centroidal._scale": {},
    "centroidal._scale.cells": {"Cells": _Fields},
    "centroidal._scale.chunks": {"Chunk": _Fields},
    "centroidal._scale.dask_chunks": dict.fromkeys(("_as_chunk", "_visit"), "._chunks.dask_chunks"),
    "centroidal._scale.digest": {"Digest": _Fields},
    "centroidal._scale.sample": {"Sample": _Fields},
    "centroidal._scale.stream": {"Stream": _Attributes},
    "centroidal._scale.surprise": {"Surprise": _Fields},
}


def resolve(module: str, name: str) -> Any:
    """Return what stands for an old name."""
    if name not in _OLD_NAMES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    found = _OLD_NAMES[module][name]
    return getattr(import_module(found, "centroidal"), name) if isinstance(found, str) else found


class _OldModules:
    """Makes the modules that are gone. It is asked last, so it never hides a real one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _OLD_NAMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: resolve(module.__name__, name)


def register() -> None:
    """Let ``pickle`` import the old modules."""
    sys.meta_path.append(_OldModules())
