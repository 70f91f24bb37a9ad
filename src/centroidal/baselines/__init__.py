"""The methods that the papers compare against, as scikit-learn estimators.

They are here to be measured against; `centroidal.KMeans` is the one to use. BIRCH is
`sklearn.cluster.Birch`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from centroidal.baselines._competitive_agglomeration import CompetitiveAgglomeration
    from centroidal.baselines._fuzzy_c_means import FuzzyCMeans
    from centroidal.baselines._global_kmeans import GlobalKMeans
    from centroidal.baselines._lbg_u import LBGU
    from centroidal.baselines._principal_split import PrincipalSplit
    from centroidal.baselines._random_codebook import RandomCodebook
    from centroidal.baselines._self_adaptive_genetic import SelfAdaptiveGenetic
    from centroidal.baselines._self_organizing_map import SelfOrganizingMap
    from centroidal.baselines._split_and_merge import SplitAndMerge
    from centroidal.baselines._stochastic_relaxation import StochasticRelaxation

__all__ = [
    "LBGU",
    "CompetitiveAgglomeration",
    "FuzzyCMeans",
    "GlobalKMeans",
    "PrincipalSplit",
    "RandomCodebook",
    "SelfAdaptiveGenetic",
    "SelfOrganizingMap",
    "SplitAndMerge",
    "StochasticRelaxation",
]

_HOMES = {
    "CompetitiveAgglomeration": "_competitive_agglomeration",
    "FuzzyCMeans": "_fuzzy_c_means",
    "GlobalKMeans": "_global_kmeans",
    "LBGU": "_lbg_u",
    "PrincipalSplit": "_principal_split",
    "RandomCodebook": "_random_codebook",
    "SelfAdaptiveGenetic": "_self_adaptive_genetic",
    "SelfOrganizingMap": "_self_organizing_map",
    "SplitAndMerge": "_split_and_merge",
    "StochasticRelaxation": "_stochastic_relaxation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
