"""The method that a job was asked to cluster with, and its parameters."""

from typing import Any

from centroidal._public import public

DEFAULT_METHOD = "kmeans"
ESTIMATORS = {
    "pnn": "PNN",
    "shrinking": "IterativeShrinking",
    "random-swap": "RandomSwap",
    "genetic": "GeneticKMeans",
    "dynamic-local-search": "DynamicLocalSearch",
    "sweep": "SweepK",
    "xmeans": "XMeans",
}
# A method that lacks one of these gives the same answer whatever its value.
_OPTIONAL_PARAMETERS = ("n_clusters", "random_state", "n_threads")
_SIZE_LIMITS = ("size_min", "size_max")
# The parameters that have a flag. `--param` sets the others, except those that need Python.
_FLAGS = {
    "n_clusters": "-k",
    "k_range": "-k",
    "effort": "--effort",
    "metric": "--metric",
    "criterion": "--criterion",
    "max_time": "--max-time",
    "random_state": "--seed",
    "n_threads": "--threads",
    "size_min": "--min-size",
    "size_max": "--max-size",
}
_PYTHON_ONLY = ("callback", "verbose", "copy_x")
# The parameter of a sweep that names the method which it runs for each k.
_INNER = "estimator"


class Request:
    """A method and its parameters, which are checked before any file is read.

    The default method has no `estimator`, which would import scikit-learn. `balanced` asks
    for clusters of equal size. `parameters` come from flags, and `own_parameters` from `--param`.
    """

    def __init__(
        self,
        method: str,
        parameters: dict[str, Any],
        balanced: bool = False,
        own_parameters: dict[str, Any] | None = None,
    ) -> None:
        self.parameters = {name: value for name, value in parameters.items() if value is not None}
        self.metric = self.parameters.get("metric", "euclidean")
        self.finds_k = self.parameters["n_clusters"] == "auto"
        self.least_k = (
            self.parameters.get("k_range", [1])[0] if self.finds_k else parameters["n_clusters"]
        )
        if "criterion" in self.parameters and not self.finds_k:
            raise ValueError("--criterion chooses k, so it needs -k auto or -k MIN:MAX")
        self.has_size_limits = balanced or not {*_SIZE_LIMITS}.isdisjoint(self.parameters)
        if self.has_size_limits:
            self._check_size_limits(method, balanced)
        self.estimator = None if method == DEFAULT_METHOD else self._build_estimator(method)
        if own_parameters:
            self._add_own_parameters(method, own_parameters)

    @property
    def in_memory_for(self) -> str | None:
        """The option that cannot be streamed, if there is one."""
        if self.has_size_limits:
            return "a size limit"
        return None if self.estimator is None else "--method"

    def _check_size_limits(self, method: str, balanced: bool) -> None:
        if balanced and not {*_SIZE_LIMITS}.isdisjoint(self.parameters):
            raise ValueError(
                "--balanced makes sizes equal, so it takes no --min-size or --max-size"
            )
        if self.finds_k:
            raise ValueError(
                "--balanced, --min-size and --max-size need the number of clusters: -k N"
            )
        if method != DEFAULT_METHOD or self.metric != "euclidean":
            raise ValueError("a size limit takes neither --method nor --metric cosine")

    def _add_own_parameters(self, method: str, values: dict[str, Any]) -> None:
        """Give the values to the estimator. Without one, the class that Python uses checks them."""
        if self.has_size_limits:
            _set_own_parameters(public("BalancedKMeans")(), "a fit with size limits", values)
        else:
            _set_own_parameters(self.estimator or public("KMeans")(), f"--method {method}", values)
        self.parameters |= values

    def _build_estimator(self, method: str) -> Any:
        if method not in ESTIMATORS:
            raise ValueError(f"--method is one of {', '.join([DEFAULT_METHOD, *ESTIMATORS])}")
        estimator = public(ESTIMATORS[method])()
        offered = estimator.get_params(deep=False)
        if self.finds_k and "k_range" not in offered:
            raise ValueError(f"--method {method} cannot find k; give it with -k N")
        if not self.finds_k and "n_clusters" not in offered:
            raise ValueError(f"--method {method} finds k itself; use -k MIN:MAX or -k auto")
        for name, value in self.parameters.items():
            if name in offered:
                estimator.set_params(**{name: value})
            elif name not in _OPTIONAL_PARAMETERS and value != "euclidean":
                raise ValueError(f"--method {method} does not take {_FLAGS[name]}")
        return estimator


def _set_own_parameters(
    estimator: Any, owner: str, values: dict[str, Any], prefix: str = ""
) -> None:
    """Set and check the values of `--param`. Those named ``estimator.NAME`` go one level down."""
    from centroidal._estimators.common.parameters import check_parameters

    offered = [
        name for name in estimator.get_params(deep=False) if name not in (*_FLAGS, *_PYTHON_ONLY)
    ]
    if prefix and "effort" in estimator.get_params():  # no flag reaches an inner method
        offered.append("effort")
    inner = {n: v for n, v in values.items() if _INNER in offered and n.split(".")[0] == _INNER}
    if inner:
        estimator.set_params(**{_INNER: _inner_estimator(inner)})
    for name in (name for name in values if name not in inner):
        if name in _FLAGS and not prefix:
            raise ValueError(f"--param {name}: use {_FLAGS[name]} instead")
        if name not in offered:
            raise ValueError(
                f"--param {prefix}{name}: {owner} has no such parameter; "
                f"it takes {', '.join(sorted(offered))}"
            )
        try:
            check_parameters(estimator.set_params(**{name: values[name]}), estimator._rules)
        except ValueError as error:
            raise ValueError(f"--param {prefix}{name}: {error}") from None


def _inner_estimator(values: dict[str, Any]) -> Any:
    """Return the method that a sweep runs, from ``estimator`` and ``estimator.NAME``."""
    kinds = {DEFAULT_METHOD: "KMeans"} | ESTIMATORS
    fitted_at_k = {
        method: estimator
        for method, kind in kinds.items()
        if hasattr(estimator := public(kind)(), "n_clusters")
    }
    method, prefix = values.get(_INNER, DEFAULT_METHOD), f"{_INNER}."
    if method not in fitted_at_k:
        raise ValueError(f"--param {_INNER} is one of {', '.join(fitted_at_k)}, not '{method}'")
    own = {name.removeprefix(prefix): value for name, value in values.items() if name != _INNER}
    _set_own_parameters(fitted_at_k[method], f"{_INNER}={method}", own, prefix)
    return fitted_at_k[method]
