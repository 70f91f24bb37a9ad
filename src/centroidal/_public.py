"""The version, and where each public name lives."""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

# Names load on first use, since the command must start without importing scikit-learn.
HOMES = {
    "BalancedKMeans": "_estimators.balanced",
    "DynamicLocalSearch": "_estimators.dynamic_local_search",
    "GeneticKMeans": "_estimators.genetic",
    "IterativeShrinking": "_estimators.shrinking",
    "KMeans": "_estimators.kmeans",
    "PNN": "_estimators.pnn",
    "Quantizer": "_estimators.quantizer",
    "RandomSwap": "_estimators.random_swap",
    "SweepK": "_estimators.sweep",
    "TableKMeans": "_estimators.table",
    "XMeans": "_estimators.xmeans",
    "fit_many": "_estimators.many",
    "load": "_estimators.persistence",
    "open_vectors": "_workflow.vectors",
    "per_key": "_workflow.per_key",
    "read_table": "_tables.files.public",
    "report": "_workflow.report",
    "save": "_estimators.persistence",
}


def public(name: str) -> Any:
    """Import a public class or function."""
    return getattr(import_module(f"centroidal.{HOMES[name]}"), name)
