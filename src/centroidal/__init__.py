"""k-means with a global search and automatic choice of k."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from centroidal import _old_pickles, _public
from centroidal._public import __version__ as __version__

if TYPE_CHECKING:
    from centroidal import baselines, image, metrics, plot
    from centroidal._estimators.balanced import BalancedKMeans
    from centroidal._estimators.dynamic_local_search import DynamicLocalSearch
    from centroidal._estimators.genetic import GeneticKMeans
    from centroidal._estimators.kmeans import KMeans
    from centroidal._estimators.many import fit_many
    from centroidal._estimators.persistence import load, save
    from centroidal._estimators.pnn import PNN
    from centroidal._estimators.quantizer import Quantizer
    from centroidal._estimators.random_swap import RandomSwap
    from centroidal._estimators.shrinking import IterativeShrinking
    from centroidal._estimators.sweep import SweepK
    from centroidal._estimators.table import TableKMeans
    from centroidal._estimators.xmeans import XMeans
    from centroidal._tables.files.public import read_table
    from centroidal._workflow.per_key import per_key
    from centroidal._workflow.report import report
    from centroidal._workflow.vectors import open_vectors


_old_pickles.register()

__all__ = [
    "PNN",
    "BalancedKMeans",
    "DynamicLocalSearch",
    "GeneticKMeans",
    "IterativeShrinking",
    "KMeans",
    "Quantizer",
    "RandomSwap",
    "SweepK",
    "TableKMeans",
    "XMeans",
    "baselines",
    "fit_many",
    "image",
    "load",
    "metrics",
    "open_vectors",
    "per_key",
    "plot",
    "read_table",
    "report",
    "save",
]


def __getattr__(name: str) -> Any:
    if name in _public.HOMES:
        return _public.public(name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
