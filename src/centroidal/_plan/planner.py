"""The one place that compares the data's size with thresholds to pick a route."""

import math
from dataclasses import replace

from centroidal._engine.data.dataset import Shape
from centroidal._engine.moves.regions import count_regions
from centroidal._engine.moves.short_lists import LIST_LENGTH
from centroidal._engine.moves.sketch import SKETCH_COLUMNS
from centroidal._engine.scan.prepared import MOST_FEW_CENTERS
from centroidal._plan.settings import KMeansSettings
from centroidal._plan.steps import (
    ExactPlan,
    FitPlan,
    MiniBatchPlan,
    RacePlan,
    RefinementPlan,
    Route,
    SamplePlan,
    SearchPlan,
    SummaryPlan,
)

# Over more columns, the cells of a kd-tree mix clusters.
_MOST_TREE_COLUMNS = 4
# With fewer cells, the summary's best clustering drifts away from that of the rows.
_CELLS_PER_CLUSTER = 24
# A search of this many takes no time.
_FEWEST_CELLS = 400
# A genetic search tells apart solutions that differ by little, so it needs finer cells.
_GENETIC_DETAIL = 4
# The sketch of sparse rows is dense, so it holds a sample once the rows are more than this.
_FEWEST_SKETCH_ROWS = 30_000
# With many clusters, it needs this many rows to show each.
_SKETCH_ROWS_PER_CLUSTER = 30
# From this many multiply-adds, a full pass is expensive.
_HEAVY_WORK = 3e9
# With many clusters of wide rows, more search gains less, so a shorter pass counts as expensive.
_HEAVY_WIDE_WORK = 6e8
# Reading a row costs like this many centres.
_READING_COST = 400
# Below this many multiply-adds a row, trying every cluster is as fast as keeping lists.
_LEAST_LISTED_WORK = 400
# A shorter scan of all rows does not pay for setting them up.
_LEAST_LISTED_SCAN = 4e6
# From this many multiply-adds a scan, Lloyd steps that gain little are not worth their time.
_LARGE_SCAN_WORK = 4e6
# One column: more distinct values than this are first grouped into cells, to save time.
_MOST_EXACT_VALUES = 10_000
# This many stay within 0.02% of the optimum.
_EXACT_CELLS_PER_CLUSTER = 100
# Fewer would save nothing.
_FEWEST_EXACT_CELLS = 2000
# The dynamic programme keeps a table of values x k in memory.
_MOST_EXACT_TABLE = 1 << 27
# The kernel that measures every centre at each step suits this many clusters on any rows,
_MOST_SAMPLED_RACE_CLUSTERS = 16
# and this many while a step on all rows takes at most the nanoseconds below. Then short lists pay.
_MOST_RACED_CLUSTERS = 128
_MOST_RACED_STEP_TIME = 180_000
# On tree cells and narrow rows, moves that skip rows win from this many.
_MOST_NARROW_RACED_CLUSTERS = 64
# Drawing samples costs more than it saves on steps that are shorter than this.
_LEAST_SAMPLED_STEP_TIME = 12_000
# A race takes at least this many steps, and the second number for each time its rows go into all.
_FEWEST_RACE_STEPS, _RACE_STEPS_PER_SAMPLE = 30, 8
# Any fit has fixed costs, beside which a tiny one can search for this long for each cluster.
_SPARE_TIME_PER_CLUSTER = 33_000
# Runs are the chains of one race, up to this many.
_MOST_CHAINS = 16
# Lloyd steps on fewer rows do not pay for a kd-tree.
_FEWEST_FILTERED_ROWS = 10_000
# Up to this many nanoseconds a step, bounds cost more than they save,
_MOST_TILED_STEP_TIME = 1_000_000
# and steps read a float32 copy of the rows, if it has at most this many values.
_MOST_TILED_VALUES = 1 << 21
# Below this many rows, reciprocal merges do not pay for their matrix products.
_FEWEST_MERGED_ROWS = 300
# Over more columns, reading the rows takes more time than the steps around it.
_MOST_NARROW_COLUMNS = 64
# The race's first sample shows each cluster's rough place.
_FIRST_ROWS_PER_CLUSTER = 80
# A smaller one would miss small clusters.
_FEWEST_FIRST_ROWS = 512
# The last shows each centre to about 0.05% of the error.
_LAST_ROWS_PER_CLUSTER = 4096
# Up to this many rows, the last round takes them all.
_FEWEST_LAST_ROWS = 20_000
# This halves the sampling error from round to round.
_SAMPLE_GROWTH = 4
# With fewer rows a cluster, Lloyd steps stall well above where Hartigan moves end.
_FEWEST_LLOYD_ROWS = 40
# Mini-batches beat shrinking and swaps up to this many clusters.
_MOST_BATCHED_CLUSTERS = 256
# On narrow rows, a smaller codebook's batches are too short to repay their calls.
_FEWEST_BATCHED_CODES = 128
# They draw their seeds and probes without replacement.
_FEWEST_BATCHED_ROWS = 1000
# Fewer rows are searched whole about as fast as they are sampled and then refined.
_FEWEST_ROWS_TO_SAMPLE = 30_000
# A first sample need not be larger than this unless k asks for it, and a second is no smaller.
_LARGE_SAMPLE_ROWS = 20_000
# On a smaller sample, the search fits its noise and ends in a worse optimum.
_SAMPLE_ROWS_PER_CLUSTER = 64
_FEWEST_SAMPLE_ROWS = 3000
# With few clusters, a larger sample costs little beside the passes over all rows.
_AMPLE_SAMPLE_ROWS_PER_CLUSTER = 400
# This places each centre to within about 0.1% of the error.
_SECOND_SAMPLE_ROWS_PER_CLUSTER = 1500
# A genetic search tells apart solutions that differ by less than more misses would cost.
_MOST_THOROUGH_MISSES = 0.01
# Smaller parts are faster, and have more borders to mend.
_CLUSTERS_PER_PART = 128
# Dividing costs about 1% of error, which is worth it from this many pairs of a row and a centre.
_FEWEST_DIVIDED_PAIRS = 8e7
# The products of all pairs of rows cost less than a search of them, with this many columns a row,
_COLUMNS_PER_SPANNING_ROW = 8
# while factoring them, which is cubic, stays short.
_MOST_SPANNING_ROWS = 1000
# Finding the principal axes takes longer than a race for this many clusters,
_MOST_FULL_WIDTH_CLUSTERS = 12
# or for half as many beyond these values.
_MOST_FULL_WIDTH_VALUES = 2.5e6
# Fewer rows do not pay for finding their principal axes.
_FEWEST_PROJECTED_ROWS = 600
# A pass at full width takes as long as much of the search on axes, so it must gain more.
_AXES_TOL_FACTOR = 10
# The search over k only has to find each cluster, and not its exact centre.
_ROWS_PER_SEED = 40


def plan_fit(shape: Shape, settings: KMeansSettings) -> FitPlan:
    """Return the plan of a fit with a given number of clusters."""
    k = int(settings.n_clusters)
    n_plain, n_searched = _count_starts(settings)
    starts = []
    if n_plain:
        plain = plan_refinement(shape, k, settings)
        starts.append(Route(plan_sketch(shape, k), None, plain, n_runs=n_plain))
    if n_searched:
        starts += _plan_searched_starts(shape, k, settings, n_searched)
    is_exact = any(route.search == ExactPlan(0) for route in starts)
    is_genetic = settings.effort == "high" and k > 1 and not is_exact
    evolution = plan_route(shape, k, settings, _GENETIC_DETAIL) if is_genetic else None
    return FitPlan(k, tuple(starts), evolution)


def _plan_searched_starts(
    shape: Shape, k: int, settings: KMeansSettings, n_runs: int
) -> list[Route]:
    """Return the starts of ``"normal"`` effort, and then a more thorough one for ``"high"``."""
    own = _plan_fastest_route(shape, k, settings, n_runs)
    if settings.effort != "high" or isinstance(own.search, ExactPlan):
        return [own]
    normal = _plan_fastest_route(shape, k, replace(settings, effort="normal"), n_runs)
    is_same = normal == own or isinstance(own.search, RacePlan)  # which seldom needs its fallback
    return [normal] if is_same else [normal, _plan_fastest_route(shape, k, settings, 1)]


def _count_starts(settings: KMeansSettings) -> tuple[int, int]:
    """Return how many starts come from ``init`` as it is, and how many from a global search."""
    n_init = 1 if settings.n_init == "auto" else int(settings.n_init)
    if not settings.is_classic:
        return int(not isinstance(settings.init, str)), n_init
    if settings.has_given_centers:
        return 1, 0
    is_unsteady = settings.n_init == "auto" and settings.init != "k-means++"
    return 10 if is_unsteady else n_init, 0  # scikit-learn's rule


def _plan_fastest_route(shape: Shape, k: int, settings: KMeansSettings, n_runs: int) -> Route:
    """Return the most specialised route that suits the shape. Each falls back on a wider one."""
    route = general = plan_route(shape, k, settings)._replace(n_runs=n_runs)
    if shape.is_sparse or k == 1:
        return general
    if shape.n_columns == 1 and shape.metric == "euclidean":
        return Route(SummaryPlan(), _plan_exact(shape, k, settings), general.refinement, general)
    if _suits_row_space(shape):
        inner = _plan_fastest_route(shape._replace(n_columns=shape.n_rows), k, settings, n_runs)
        return inner._replace(summary=SummaryPlan(row_space=True), fallback=general)
    searched, n_races = _summarized(shape, general.summary), -(-n_runs // _MOST_CHAINS)
    n_chains = -(-n_runs // n_races)
    if settings.seeding != "k-means++" or not _suits_race(searched, k):
        route = _plan_sampled_route(shape, k, settings, general)
    elif general.summary.tree_cells:
        race = _plan_race(searched, k, n_chains, may_sample=False)
        route = Route(general.summary, race, general.refinement, general, n_races)
    else:
        # A gain of a tenth of `tol` is about where scikit-learn's rule on shifts would stop.
        cosine_moves = general.refinement.cosine_moves
        passes = plan_passes(settings)._replace(tol=settings.tol / 10, cosine_moves=cosine_moves)
        route = Route(SummaryPlan(), _plan_race(shape, k, n_chains), passes, general, n_races)
    if n_axes := _count_axes(shape, k, settings):
        inner = _plan_fastest_route(shape._replace(n_columns=n_axes), k, settings, n_runs)
        passes = plan_passes(settings)._replace(tol=_AXES_TOL_FACTOR * settings.tol)
        route = Route(SummaryPlan(axes=n_axes), inner.search, passes, route, inner.n_runs)
    if settings.objective == "codes" and _suits_codebook_batches(shape, k):
        labelling = plan_passes(settings)._replace(max_iter=0)
        return Route(SummaryPlan(), MiniBatchPlan(10 * k, 40 * k, 25, 2, True), labelling, route)
    if _suits_mini_batches(shape, k):
        passes = general.refinement._replace(algorithm="passes")
        return Route(SummaryPlan(), _plan_mini_batches(shape, k), passes, route, n_runs)
    return route


def _plan_sampled_route(shape: Shape, k: int, settings: KMeansSettings, general: Route) -> Route:
    """Return the route through samples, or the general one if the rows are too few for it."""
    ample = min(_AMPLE_SAMPLE_ROWS_PER_CLUSTER * k, _LARGE_SAMPLE_ROWS, shape.n_rows // 4)
    first = max(_SAMPLE_ROWS_PER_CLUSTER * k, ample, _FEWEST_SAMPLE_ROWS)
    is_thorough, is_heavy = settings.effort == "high", _is_heavy(shape, k)
    if suits_tree(shape) or shape.n_rows < max(3 * first, _FEWEST_ROWS_TO_SAMPLE):
        return general
    # With short lists, light rows are searched whole sooner than a rough start is mended.
    is_rough = k > _CLUSTERS_PER_PART and shape.n_rows < 10 * first
    if (is_thorough or is_rough) and not is_heavy:
        return general
    second = max(_SECOND_SAMPLE_ROWS_PER_CLUSTER * k, _LARGE_SAMPLE_ROWS)
    second = 0 if is_thorough or shape.n_rows < 2 * second else second
    search = _plan_start_search(shape._replace(n_rows=first), k, settings)
    plan = SamplePlan(first, second, search, always_swaps=is_thorough, polishes=not is_heavy)
    passes = plan_passes(settings)
    if is_heavy and search.short_lists and settings.tol and shape.metric != "cosine":
        passes = passes._replace(max_iter=int(second > 0))  # moves have settled the rows they saw
    return Route(SummaryPlan(), plan, passes, general, general.n_runs)


def plan_passes(settings: KMeansSettings) -> RefinementPlan:
    """Return Lloyd's algorithm for centres that are nearly in place."""
    return RefinementPlan(
        "passes", settings.max_iter, settings.tol, keep_order=settings.has_given_centers
    )


def _plan_start_search(shape: Shape, k: int, settings: KMeansSettings) -> SearchPlan:
    """Return `plan_search`, divided into parts where scans of all centres would take its time."""
    search = plan_search(shape, k, settings.seeding)
    if not search.short_lists:
        return search
    if settings.effort == "high":
        has_regions = count_regions(shape.n_rows, k) > 0
        return search._replace(most_misses=_MOST_THOROUGH_MISSES) if has_regions else search
    is_large = k >= 4 * _CLUSTERS_PER_PART and shape.n_rows * k >= _FEWEST_DIVIDED_PAIRS
    return search._replace(n_parts=k // _CLUSTERS_PER_PART) if is_large else search


def _suits_row_space(shape: Shape) -> bool:
    most_rows = min(_MOST_SPANNING_ROWS, shape.n_columns // _COLUMNS_PER_SPANNING_ROW)
    return _MOST_TREE_COLUMNS < shape.n_rows <= most_rows


def _count_axes(shape: Shape, k: int, settings: KMeansSettings) -> int:
    """Return on how many principal axes to search, if they hold most of the variance; or 0."""
    count = 32 if k <= 64 else 64 if k <= 512 else 128
    is_ample = shape.n_columns >= 4 * count and shape.n_rows >= _FEWEST_PROJECTED_ROWS
    is_large = shape.n_rows * shape.n_columns > _MOST_FULL_WIDTH_VALUES
    is_race_short = k <= _MOST_FULL_WIDTH_CLUSTERS // (1 + is_large)
    return count if is_ample and not is_race_short and settings.effort != "high" else 0


def may_be_diffuse(shape: Shape) -> bool:
    """Return whether the rows are so wide and many that a search asks if clusters are distinct."""
    return _is_wide(shape) and shape.n_rows > _FEWEST_BATCHED_ROWS


def _suits_mini_batches(shape: Shape, k: int) -> bool:
    has_rows = k <= _MOST_BATCHED_CLUSTERS and shape.n_rows > 50 * k
    return has_rows and may_be_diffuse(shape) and _is_heavy(shape, k)


def _suits_codebook_batches(shape: Shape, k: int) -> bool:
    has_rows = _FEWEST_BATCHED_CODES <= k <= _MOST_BATCHED_CLUSTERS and shape.n_rows > 50 * k
    return has_rows and not suits_tree(shape) and not _is_wide(shape)


def _plan_mini_batches(shape: Shape, k: int) -> MiniBatchPlan:
    last_rows = max(40 * k, 4000)
    n_batches = min(max(3 * shape.n_rows // last_rows, 35), 80)  # about one and a half passes
    return MiniBatchPlan(10 * k, last_rows, n_batches, n_full_steps=3)


def _step_time(shape: Shape, k: int) -> float:
    """Return about the nanoseconds of a step in the race, which the machine must not influence."""
    return shape.n_rows * (k + 4) * (shape.n_columns + 22) / 90 + k * (shape.n_columns + 100) + 200


def _suits_race(shape: Shape, k: int) -> bool:
    most = _MOST_NARROW_RACED_CLUSTERS if suits_tree(shape) else _MOST_RACED_CLUSTERS
    is_short = k <= most and _step_time(shape, k) <= _MOST_RACED_STEP_TIME
    return is_short or k <= _MOST_SAMPLED_RACE_CLUSTERS


def _is_wide(shape: Shape) -> bool:
    return shape.n_columns > _MOST_NARROW_COLUMNS


def _plan_exact(shape: Shape, k: int, settings: KMeansSettings) -> ExactPlan:
    if settings.effort == "high" and shape.n_rows * k <= _MOST_EXACT_TABLE:
        return ExactPlan(0)
    n_cells = max(_EXACT_CELLS_PER_CLUSTER * k, _FEWEST_EXACT_CELLS)
    return ExactPlan(max(_MOST_EXACT_VALUES, n_cells), n_cells)


def _plan_race(shape: Shape, k: int, n_runs: int, may_sample: bool = True) -> RacePlan:
    """Return one race, in which each of the runs is a chain."""
    n_rows = last = shape.n_rows
    first = max(_FIRST_ROWS_PER_CLUSTER * k, _FEWEST_FIRST_ROWS)
    if n_rows > _FEWEST_LAST_ROWS:
        last = min(_LAST_ROWS_PER_CLUSTER * k, max(_FEWEST_LAST_ROWS, n_rows // 3))
    may_sample &= (
        k <= _MOST_SAMPLED_RACE_CLUSTERS and _step_time(shape, k) > _LEAST_SAMPLED_STEP_TIME
    )
    n_rounds = max(0, int(math.log(last / first, _SAMPLE_GROWTH) + 0.6)) if may_sample else 0
    sizes = [int(first * (last / first) ** (turn / n_rounds)) for turn in range(n_rounds)]
    searched = shape._replace(n_rows=sizes[0]) if sizes else shape
    n_steps = _FEWEST_RACE_STEPS + _RACE_STEPS_PER_SAMPLE * max(min(n_rows, 100_000) / first, 1)
    spare_steps = _SPARE_TIME_PER_CLUSTER * k / _step_time(searched, k) / max(n_runs / 2, 1) ** 0.5
    n_chains = max(n_runs, 2 if sizes or spare_steps > n_steps else 1)
    n_steps = int(min(max(n_steps, spare_steps), 1000))
    return RacePlan(
        (*sizes, last if sizes and last < n_rows else 0),
        n_chains,
        n_starts=max(1, min(n_steps // 30, k)),
        n_steps=n_steps,
        patience=12 + 3 * k,
        n_finalists=min(10, max(2, 60 // k)),
    )


def plan_route(shape: Shape, k: int, settings: KMeansSettings, detail: int = 1) -> Route:
    """Return the route through a global search."""
    summary = plan_summary(shape, k, detail)
    search = _plan_start_search(_summarized(shape, summary), k, settings)
    refinement = plan_refinement(shape, k, settings)
    if summary.tree_cells and not shape.is_sparse and settings.algorithm == "auto":
        refinement = refinement._replace(algorithm="filter")  # the tree is there
    if settings.tol and shape.n_rows * k * shape.n_columns > _LARGE_SCAN_WORK:
        refinement = refinement._replace(small_gain=settings.tol)
    if (
        k <= MOST_FEW_CENTERS
        and not shape.is_sparse
        and not summary.tree_cells
        and settings.algorithm == "auto"
    ):
        refinement = plan_passes(settings)  # the centres are in place, so bounds would not pay
    # The search has ended with Hartigan moves on all rows, but those lower the Euclidean error.
    if settings.tol and _is_heavy(shape, k) and shape.metric != "cosine":
        algorithm = refinement.algorithm if shape.is_sparse else "passes"
        refinement = refinement._replace(algorithm=algorithm, max_iter=0)
    # These are serial and try every centre, so they are for small tables alone.
    is_small = shape.n_rows * k * shape.n_columns <= _LARGE_SCAN_WORK and not shape.is_sparse
    if shape.metric == "cosine" and is_small and shape.n_rows < _FEWEST_LLOYD_ROWS * k:
        refinement = refinement._replace(cosine_moves=True)
    return Route(summary, search, refinement)


def suits_tree(shape: Shape) -> bool:
    """Return whether a kd-tree helps on these rows."""
    return shape.n_columns <= _MOST_TREE_COLUMNS


def _is_heavy(shape: Shape, k: int) -> bool:
    work = shape.n_rows * shape.n_columns * (k + _READING_COST)
    is_wide = _is_wide(shape) and k > _MOST_FULL_WIDTH_CLUSTERS
    return not suits_tree(shape) and work > (_HEAVY_WIDE_WORK if is_wide else _HEAVY_WORK)


def plan_sketch(shape: Shape, k: int) -> SummaryPlan:
    """Return the least that makes the rows dense."""
    if not shape.is_sparse:
        return SummaryPlan()
    return SummaryPlan(sketch_rows=max(_SKETCH_ROWS_PER_CLUSTER * k, _FEWEST_SKETCH_ROWS))


def plan_summary(shape: Shape, k: int, detail: int = 1) -> SummaryPlan:
    """Return the rows that a search for about k clusters works on."""
    summary = plan_sketch(shape, k)
    dense = _summarized(shape, summary)
    n_cells = detail * max(_CELLS_PER_CLUSTER * k, _FEWEST_CELLS)
    if suits_tree(dense) and dense.n_rows >= 2 * n_cells:
        return summary._replace(tree_cells=n_cells)
    return summary


def rows_to_choose_k(shape: Shape, n_seeds: int) -> int:
    """Return the size of the sample on which to search for k, or 0 for the usual summary."""
    count = max(_ROWS_PER_SEED * n_seeds, _FEWEST_ROWS_TO_SAMPLE // 3)
    return 0 if suits_tree(shape) or shape.n_rows < 3 * count else count


def may_miss_groups(shape: Shape) -> bool:
    """Return whether the search for k sees so few of the rows that it can miss a group."""
    return not shape.is_sparse and shape.n_rows >= _FEWEST_ROWS_TO_SAMPLE


def _summarized(shape: Shape, summary: SummaryPlan) -> Shape:
    """Return about the shape of a summary."""
    if summary.sketch_rows:
        shape = Shape(min(shape.n_rows, summary.sketch_rows), min(shape.n_columns, SKETCH_COLUMNS))
    return shape._replace(n_rows=summary.tree_cells or shape.n_rows)


def plan_search(shape: Shape, k: int, seeding: str = "k-means++") -> SearchPlan:
    """Return how to search dense rows, or a summary of this shape, for about k clusters."""
    short_lists = (
        not suits_tree(shape)
        and k > 2 * LIST_LENGTH
        and k * shape.n_columns >= _LEAST_LISTED_WORK
        and shape.n_rows * k * shape.n_columns >= _LEAST_LISTED_SCAN
    )
    # Among few clusters one unlucky round weighs more, and on few columns another costs little.
    is_cheap = shape.n_columns <= 16 and shape.n_rows > 200
    search = SearchPlan(
        seeding,
        idle_rounds=1 if short_lists or k > 64 else 3 if is_cheap else 2,
        # Over many columns, a small cluster without a centre is harder to find.
        repair_rounds=1 if suits_tree(shape) else 3,
        short_lists=short_lists,
    )
    if not _is_heavy(shape, k):
        return search
    # With few clusters a round of swaps is much of the fit, so it must gain more.
    small_gain, small_swap_gain = (8e-4, 2.5e-3) if k >= 200 else (4e-4, 5e-3)
    return search._replace(
        seeds_per_cluster=1.5,
        early_sweeps=2,
        small_gain=small_gain,
        small_swap_gain=small_swap_gain,
    )


def plan_refinement(shape: Shape, k: int, settings: KMeansSettings) -> RefinementPlan:
    """Return Lloyd's algorithm as scikit-learn runs it, with the fastest accelerator."""
    algorithm = fastest_algorithm(shape, k) if settings.algorithm == "auto" else settings.algorithm
    return RefinementPlan(
        algorithm, settings.max_iter, settings.tol, keep_order=settings.has_given_centers
    )


def fastest_algorithm(shape: Shape, k: int) -> str:
    """Return the fastest way for Lloyd steps to find nearest centres."""
    if shape.is_sparse:
        return "lloyd"
    is_short = _step_time(shape, k) <= _MOST_TILED_STEP_TIME
    if suits_tree(shape) and (shape.n_rows >= _FEWEST_FILTERED_ROWS or not is_short):
        return "filter"
    if is_short and shape.n_rows * shape.n_columns <= _MOST_TILED_VALUES:
        return "tiles"
    # The pass for few centres reads the rows faster than their bounds could be kept.
    return "lloyd" if k <= MOST_FEW_CENTERS // (4 if _is_wide(shape) else 1) else "elkan"


def algorithm_for_batch(shape: Shape, k: int) -> str:
    """Return how to label rows twice, with centres that move a little in between."""
    if _step_time(shape, k) <= _MOST_TILED_STEP_TIME / 10:
        return "tiles"
    return "lloyd" if k <= MOST_FEW_CENTERS else "elkan"  # whose bounds spare most second scans


def merges_in_rounds(shape: Shape) -> bool:
    """Return whether matrix products find the PNN's neighbours sooner than one search each."""
    return _is_wide(shape) and shape.n_rows > _FEWEST_MERGED_ROWS


def rows_sampled_from_chunks(k: int, n_columns: int) -> int:
    """Return the size of the sample that stands for all chunks, or 0 where cells do."""
    # Cells cost a scan against four times k seeds, in every chunk.
    is_dear = k > _MOST_BATCHED_CLUSTERS and n_columns > _MOST_TREE_COLUMNS
    return 2 * _SAMPLE_ROWS_PER_CLUSTER * k if is_dear else 0


def rows_sampled_for_index(k: int) -> int:
    """Return on how many rows of all chunks an index is trained, which bounds the memory."""
    return max(_SAMPLE_ROWS_PER_CLUSTER * k, 1 << 17)


def cells_per_stream(k: int, n_columns: int) -> int:
    """Return how many cells a stream keeps: four for each cluster, and more where that is cheap."""
    return max(4 * k, 32, min(max(16 * k, 64), 2048, 32_768 // n_columns))


def cells_per_chunk(k: int, n_columns: int) -> int:
    """Return how many cells keep apart the clusters of a chunk of data that is not in memory."""
    # Tree cells are cheap. The others cost a scan of the rows against half of them.
    return max(32 * k, 1024) if n_columns <= _MOST_TREE_COLUMNS else max(8 * k, 256)
