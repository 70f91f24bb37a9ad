"""The plan of a fit, step by step: records of plain values, which a test can build."""

from typing import Any, NamedTuple


class SummaryPlan(NamedTuple):
    """The rows that a search works on. By default, all of them."""

    sketch_rows: int = 0  # sparse rows: project at most about this many to a few dense columns
    row_space: bool = False  # turn few, very wide rows into as many columns as there are rows
    axes: int = 0  # this many principal coordinates, if they hold most of the variance
    tree_cells: int = 0  # replace the rows by the centroids of this many kd-tree cells


class SearchPlan(NamedTuple):
    """The global search: seed too many centres, shrink them to k, then swap."""

    seeding: str = "k-means++"
    seeds_per_cluster: float = 2.0
    early_sweeps: int = 3  # of Hartigan moves, while there are still too many centres
    small_gain: float = 2e-4  # moves end when a sweep gains less than this share of the error
    small_swap_gain: float = 1e-3  # a round of swaps that gains less than this share is idle
    idle_rounds: int = 1  # swaps end after this many idle rounds
    repair_rounds: int = 1  # or this many, while a centre is suspiciously cheap to remove
    short_lists: bool = False  # whether each row tries only its few nearest centres
    most_misses: float = 0.15  # the share of rows whose region may lack their nearest centre
    n_parts: int = 0  # divide the rows into this many parts, and search those in parallel


class SamplePlan(NamedTuple):
    """For many rows: the global search on a sample, then refinement on a larger sample.

    That is by Hartigan moves if the search has short lists, and otherwise by Lloyd steps.
    """

    first_rows: int
    second_rows: int  # 0 is all rows
    search: SearchPlan
    always_swaps: bool = False  # on the second sample, even if the first seems to lack nothing
    polishes: bool = False  # go on with moves, on new lists too, until they gain next to nothing


class RacePlan(NamedTuple):
    """Starts and swaps in one kernel, on all rows or a sample, whose best go on to larger ones."""

    sample_rows: tuple[int, ...] = (0,)  # the size of the sample in each round; 0 is all rows
    n_chains: int = 1  # independent searches in the first round, which threads can share
    n_starts: int = 4  # in each chain
    n_steps: int = 200  # of k-means in each chain, which swaps use up
    patience: int = 50  # or until this many swaps in a row have failed
    n_finalists: int = 8  # solutions that enter the second round; a third enter each later one


class MiniBatchPlan(NamedTuple):
    """The search for wide rows: Lloyd steps on random batches that grow, and then on all rows."""

    first_rows: int
    last_rows: int
    n_batches: int
    n_full_steps: int
    is_codebook: bool = False  # only the error on other rows counts, so even rows need no swaps


class ExactPlan(NamedTuple):
    """The optimum of one column, by dynamic programming."""

    most_values: int  # more distinct values than this are first grouped into tree cells; 0: never
    tree_cells: int = 0


class RefinementPlan(NamedTuple):
    """Lloyd's algorithm on all rows."""

    algorithm: str = "lloyd"  # as `KMeans` names them, "tiles", or "passes"
    max_iter: int = 300
    tol: float = 0.0  # as in scikit-learn: on the centres' squared shifts
    small_gain: float = 0.0  # also end when a step gains less than this share of the error
    keep_order: bool = False  # rather than number the clusters by size
    cosine_moves: bool = False  # first make Hartigan moves that lower the cosine error


class Route(NamedTuple):
    """One way from rows to a solution. Without a search, the centres come from ``init``."""

    summary: SummaryPlan = SummaryPlan()
    search: SearchPlan | SamplePlan | RacePlan | MiniBatchPlan | ExactPlan | None = None
    refinement: RefinementPlan = RefinementPlan()
    fallback: "Route | None" = None  # for data that the search finds it does not suit
    n_runs: int = 1


class FitPlan(NamedTuple):
    """Everything that a fit with a given k will do. The best of all its solutions is kept."""

    n_clusters: int
    starts: tuple[Route, ...]
    evolution: Route | None = None  # a genetic search from the best start

    def __str__(self) -> str:
        routes = [(f"{route.n_runs} x start", route) for route in self.starts]
        routes += [("genetic search", self.evolution)] if self.evolution else []
        lines = [f"k = {self.n_clusters}"]
        for title, route in routes:
            lines.append(title)
            steps = "summary", "search", "refinement"
            lines += [f"  {name}: {_in_words(getattr(route, name))}" for name in steps]
        return "\n".join(lines)


def _in_words(step: Any) -> str:
    if step is None:
        return "none"
    words = (
        f"{name}=({_in_words(value)})" if isinstance(value, SearchPlan) else f"{name}={value}"
        for name, value in step._asdict().items()
        if value
    )
    return ", ".join(words) or "all rows"
