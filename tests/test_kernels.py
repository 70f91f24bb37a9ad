"""Each kernel against plain NumPy. test_kernel_builds.py repeats these on other targets."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import ward
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from centroidal._engine.assigners import make_assigner
from centroidal._engine.bounds import empty_bounds
from centroidal._engine.dataset import Dataset
from centroidal._engine.gaps import BINS_BETWEEN, N_BINS, gap_profiles
from centroidal._engine.hartigan import find_seconds, move_rows
from centroidal._engine.kernel import WORK_PER_CALL, frozen
from centroidal._engine.lloyd import lloyd
from centroidal._engine.local_kmeans import LocalKMeans
from centroidal._engine.nearest import all_distances, nearest_bounds, nearest_centers
from centroidal._engine.partition import new_partition, partition_error
from centroidal._engine.run import Run
from centroidal._engine.scan import Scanner
from centroidal._engine.seeding import kmeans_plusplus
from centroidal._engine.short_lists import Lister
from centroidal._engine.shrinking import UPDATES, Shrinker, Variant, shrink
from centroidal._engine.sparse_kernels import move_sparse_rows
from centroidal._engine.splits import apply_splits, propose_splits
from centroidal._engine.summary import cell_summary
from centroidal._engine.threads import SERIAL, Workers, interruptibly
from centroidal._methods.pnn import MERGE, merge_steps, scipy_linkage
from tests import oracles


def weighted(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n_rows, n_columns)), rng.uniform(0.5, 3, n_rows)


def voronoi(rows, k):
    return oracles.squared_distances(rows, rows[:k]).argmin(axis=1)


def assert_no_move_gains(rows, weights, labels):
    error = oracles.error(rows, weights, labels)
    for row, second in enumerate(oracles.second_choices(rows, weights, labels)):
        moved = np.where(np.arange(len(rows)) == row, second, labels)
        assert oracles.error(rows, weights, moved) > error * (1 - 1e-9)


@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "u1"])
@pytest.mark.parametrize(("n_columns", "k"), [(1, 1), (2, 2), (4, 9), (5, 33), (16, 8), (37, 70)])
def test_scan(dtype, n_columns, k):
    rng = np.random.default_rng(k)
    rows, centers = (
        rng.uniform(0, 99, (203, n_columns)).astype(dtype),
        rng.uniform(0, 99, (k, n_columns)),
    )
    table = oracles.squared_distances(rows, centers)
    labels, distances = nearest_centers(rows, centers)
    assert_array_equal(labels, table.argmin(axis=1))
    assert_allclose(distances, table.min(axis=1), rtol=1e-13)


def test_scan_gives_ties_to_the_lowest_number():
    rng = np.random.default_rng(0)
    rows, centers = rng.integers(4, size=(500, 6)) * 1.0, rng.integers(4, size=(40, 6)) * 1.0
    assert_array_equal(
        nearest_centers(rows, centers)[0], oracles.squared_distances(rows, centers).argmin(axis=1)
    )


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_scan_tells_apart_what_float32_cannot(scale):
    rows = weighted(9000, 6)[0]
    rows[::2] += 1e7
    rows[5] = 1e15
    rows *= scale
    centers = rows[10:40]
    table, bounds = np.sqrt(oracles.squared_distances(rows, centers)), empty_bounds(len(rows))
    Scanner(centers).scan(frozen(rows), np.arange(len(rows)), bounds)
    assert_allclose(table[np.arange(len(rows)), bounds.labels], table.min(axis=1), rtol=1e-14)
    ordered = np.sort(table, axis=1)
    assert (bounds.own_at_most >= ordered[:, 0] * (1 - 1e-14)).all()
    assert (bounds.rest_at_least <= ordered[:, 2] * (1 + 1e-14)).all()


def _hard_for_bytes(kind, rng):
    rows = rng.normal(size=(4100, 61))
    if kind == "tight":
        rows = rows * 1e-3 + 50 * rows[rng.integers(30, size=len(rows))]
    elif kind == "one wide column":
        rows[:, 0] *= 3000
    elif kind == "grid":
        rows = rng.integers(2, size=rows.shape) * 1.0
    elif kind == "two values":  # the largest sums of products that bytes can give
        rows = np.sign(rows) + np.where(
            np.arange(len(rows))[:, None] % 2, 0.0, 40 * np.sign(rows[0])
        )
    elif kind == "one sign":
        rows = np.abs(rows) * 1e-2 + rng.random((len(rows), 1))
    rows[-1], rows[-2] = 1e60, 0.0
    return rows


@pytest.mark.parametrize(
    "kind", ["noise", "tight", "one wide column", "grid", "two values", "one sign"]
)
def test_scan_of_many_wide_centres_is_exact_and_its_bounds_hold(kind):
    rows = _hard_for_bytes(kind, np.random.default_rng(0))
    centers, every = rows[:300], np.arange(len(rows) - 1)
    table, bounds = cdist(rows[:-1], centers), empty_bounds(len(rows))
    Scanner(centers).scan(frozen(rows), np.arange(len(rows)), bounds)
    assert_array_equal(bounds.labels[:-1], table.argmin(axis=1))
    labels, seconds, own, second, rest = (values[:-1] for values in bounds[:5])
    assert (own >= table[every, labels] * (1 - 1e-14)).all()
    assert (second <= table[every, seconds] * (1 + 1e-14)).all()
    table[every, labels] = table[every, seconds] = np.inf
    assert (rest <= table.min(axis=1) * (1 + 1e-14)).all()


def test_scan_of_more_centres_than_short_keys_can_number():
    rows = weighted(70_300, 2)[0]
    expected = KDTree(rows[300:]).query(rows[:300])[1]
    assert_array_equal(nearest_centers(rows[:300], rows[300:])[0], expected)


@pytest.mark.parametrize("n_rows", [10, 5000])
def test_scan_reports_a_tie(n_rows):
    rows, centers = weighted(n_rows, 3)[0], np.eye(3)
    assert not nearest_bounds(rows, centers, SERIAL).has_tie[0]
    rows[7] = 5, 5, 0
    assert nearest_bounds(rows, centers, SERIAL).has_tie[0]


def test_distance_table():
    rows = weighted(70, 19)[0]
    expected = np.sqrt(oracles.squared_distances(rows, rows[:40]))
    assert_allclose(all_distances(rows, rows[:40], "euclidean", SERIAL), expected)


@pytest.mark.parametrize("n_columns", [8, 70])
def test_short_lists_hold_the_two_nearest(n_columns):
    rows = weighted(1003, n_columns)[0]
    lists = Lister(Dataset(rows), 50, SERIAL).lists(rows[:50], SERIAL)
    for nearest in oracles.squared_distances(rows, rows[:50]).argsort(axis=1).T[:2]:
        assert (lists == nearest[:, None]).any(axis=1).mean() > 0.995


@pytest.mark.parametrize("n_columns", [1, 3])
def test_tree_nodes_describe_their_rows(n_columns):
    rows, weights = weighted(9000, n_columns)
    rows[:2000] = rows[0]
    rows[2000:2040] = 2.0 ** -np.arange(40)[:, None]
    dataset = Dataset(rows, weights)
    tree = dataset.tree(10, Workers(2))
    cells, arrays, order = tree.cells(900), tree.arrays, tree.order
    assert_array_equal(np.sort(order), np.arange(len(rows)))
    assert (arrays.nodes["stop"] - arrays.nodes["start"])[cells].sum() == len(rows)
    for node in [0, 1, 2, *cells[::10]]:
        members = order[arrays.nodes["start"][node] : arrays.nodes["stop"][node]]
        inside, masses = rows[members], weights[members]
        assert_array_equal([arrays.low[node], arrays.high[node]], [inside.min(0), inside.max(0)])
        assert_allclose(arrays.sums[node], masses @ (inside - dataset.origin), atol=1e-8)
        assert_allclose(arrays.nodes["weight"][node], masses.sum())
        assert_allclose(
            arrays.nodes["error"][node], oracles.error(inside, masses, members * 0), atol=1e-9
        )


def test_summary_keeps_the_error_and_splits_down_to_far_rows():
    rows = np.vstack([weighted(5000, 2)[0], [[900, 0], [900, 30], [900, 60]]])
    summary = cell_summary(Dataset(rows), 100, 5, SERIAL)
    assert_allclose(
        summary.dataset.total_error + summary.inner_error, rows.var(axis=0).sum() * len(rows)
    )
    assert (summary.dataset.rows[:, 0] > 800).sum() == 3


@pytest.mark.parametrize("algorithm", ["lloyd", "elkan", "filter", "kd-center"])
@pytest.mark.parametrize("n_columns", [2, 18])
def test_lloyd(algorithm, n_columns):
    rows, weights = weighted(1500, n_columns)
    dataset = Dataset(rows, weights)
    centers = lloyd(dataset, rows[:12], make_assigner(dataset, 12, algorithm, SERIAL), Run(0), 15)[
        0
    ]
    assert_allclose(centers, oracles.lloyd(rows, weights, rows[:12], 15), atol=1e-12)


def test_accelerators_count_fewer_pairs_than_a_full_scan():
    dataset, counts = Dataset(weighted(20_000, 2)[0]), {}
    for algorithm in ("lloyd", "elkan", "filter", "kd-center"):
        assigner = make_assigner(dataset, 60, algorithm, SERIAL)
        lloyd(dataset, dataset.take(slice(60)), assigner, Run(0), 20)
        counts[algorithm] = assigner.n_pairs
    assert counts.pop("lloyd") == 20 * 20_000 * 60
    assert all(0 < count < 10 * 20_000 * 60 for count in counts.values())


@pytest.mark.parametrize("n_trials", [1, 3])
def test_seeding_labels_rows_by_their_nearest_seed(n_trials):
    rows, weights = weighted(333, 7)
    picks, labels = kmeans_plusplus(Dataset(rows, weights), 20, Run(0), n_trials)
    assert len(set(picks)) == 20
    assert_array_equal(labels, oracles.squared_distances(rows, rows[picks]).argmin(axis=1))


def test_seeding_draws_by_weight_times_squared_distance():
    dataset, run = Dataset([[0.0], [1.0], [-2.0]], [1e9, 4, 3]), Run(0)
    seconds = [kmeans_plusplus(dataset, 2, run)[0][1] for _ in range(1500)]
    assert np.mean(np.equal(seconds, 1)) == pytest.approx(4 / (4 + 3 * 4), abs=0.04)


@pytest.mark.parametrize("has_lists", [False, True])
def test_hartigan_moves_end_where_no_move_gains(has_lists):
    rows, weights = weighted(120, 5)
    lists = np.tile(np.arange(18, dtype=np.int32), (120, 1)) if has_lists else None
    partition = new_partition(Dataset(rows, weights), voronoi(rows, 18), 18, lists)
    before, gain = partition_error(partition), 0.0
    while last_gain := move_rows(partition, Run(0), 1):
        gain += last_gain
        partition.wake[:] = -1
    assert_allclose(
        [before - gain, partition_error(partition)], oracles.error(rows, weights, partition.labels)
    )
    assert_no_move_gains(rows, weights, partition.labels)


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.parametrize("update", UPDATES)
def test_shrinking_follows_the_paper(is_exact, update):
    rows, weights = weighted(110, 3)
    labels = voronoi(rows, 20)
    partition = new_partition(Dataset(rows, weights), labels, 20)
    find_seconds(partition)
    shrink(partition, 4, Variant(is_exact, UPDATES.index(update)))
    assert_array_equal(partition.labels, oracles.shrink(rows, weights, labels, 4, is_exact, update))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_exact_removal_cost_is_the_change_in_error(is_lazy):
    rows, weights = weighted(300, 17)
    partition = new_partition(Dataset(rows, weights), voronoi(rows, 25), 25)
    find_seconds(partition)
    shrinker = Shrinker(partition, Variant(is_lazy=is_lazy))
    for k in range(24, 0, -1):
        before = oracles.error(rows, weights, partition.labels)
        shrinker.shrink_to(k)
        assert_allclose(shrinker.paid[k], oracles.error(rows, weights, partition.labels) - before)


def test_split_gain_is_the_change_in_error():
    rows, weights = weighted(300, 17)
    partition = new_partition(Dataset(rows, weights), voronoi(rows, 6), 9)
    before, splits = partition_error(partition), propose_splits(partition, Run(0))
    parents = np.argsort(-splits.by_cluster["gain"])[:3]
    apply_splits(partition, splits, parents)
    assert_allclose(partition.clusters.centers, oracles.means(rows, weights, partition.labels))
    assert_allclose(
        before - splits.by_cluster["gain"][parents].sum(),
        oracles.error(rows, weights, partition.labels),
    )


def test_local_kmeans_is_plain_kmeans():
    rows, weights = weighted(401, 3)
    solution = LocalKMeans(Dataset(rows, weights), rows[:20], 21)
    solution.iterate(3)
    solution.keep()
    kept = solution.centers
    solution.remove(4)
    solution.place(7, rows[100])
    solution.place(20, rows[200])
    expected = oracles.lloyd(rows, weights, solution.centers, 2)
    assert_allclose(
        solution.iterate(2), weights @ oracles.squared_distances(rows, expected).min(axis=1)
    )
    assert_allclose(solution.centers, expected)
    solution.undo()
    assert_array_equal(solution.centers, kept)


@pytest.mark.parametrize("n_rows", [2, 40, 1300])
def test_merges_are_wards(n_rows):
    rows, merges = weighted(n_rows, 3)[0], np.zeros(n_rows - 1, MERGE)
    assert list(merge_steps(rows, np.ones(n_rows), merges))[-1] == n_rows - 1
    assert_allclose(scipy_linkage(merges, np.arange(n_rows)), ward(rows))


def test_equal_rows_are_grouped():
    rows = np.random.default_rng(0).integers(-1, 2, size=(400, 3)) * np.resize(
        [1.0, -1.0], (400, 3)
    )
    distinct, groups = Dataset(rows).merge_equal()
    assert distinct.n_rows == 27
    assert_array_equal(distinct.rows[groups], rows)
    assert_array_equal(distinct.weights, np.bincount(groups))
    assert Dataset(rows).group_equal(26) is None


def test_gap_profiles():
    rows, centers = np.linspace(-0.3, 1.3, 4000)[:, None], np.array([[0.0], [1.0]])
    labels = (rows[:, 0] > 0.5).astype(np.int32)
    profiles = gap_profiles(frozen(rows), frozen(np.ones(4000)), centers, labels)
    expected = np.histogram(1 - rows, (np.arange(N_BINS + 1) / BINS_BETWEEN - 0.5))[0]
    assert_allclose(profiles.weights[0], expected, atol=2)
    rows, weights = weighted(300, 2)
    table, labels = oracles.squared_distances(rows, rows[:30]), voronoi(rows, 30).astype(np.int32)
    clusters = gap_profiles(frozen(rows), frozen(weights), rows[:30], labels).clusters
    assert_allclose(clusters["length"].sum(), minimum_spanning_tree(table[:30]).sum())
    assert_allclose(clusters["error"], np.bincount(labels, weights * table.min(axis=1)))


def test_sparse_kernels():
    rows, weights = weighted(150, 30)
    rows[np.abs(rows) < 1] = 0
    rows[:, 0] += 1e6
    compressed, table = sparse.csr_array(rows), oracles.squared_distances(rows, rows[:20])
    labels, distances = nearest_centers(compressed, rows[:20])
    assert_array_equal(labels, table.argmin(axis=1))
    assert_allclose(distances, table.min(axis=1), atol=1e-9)
    rows[:, 0] = 0
    dataset = Dataset(sparse.csr_array(rows), weights)
    assert_allclose(dataset.means(labels, 20), oracles.means(rows, weights, labels))
    move_sparse_rows(dataset.rows, dataset.weights, labels, 20, Run(0))
    assert_no_move_gains(rows, weights, labels)


def test_a_long_call_runs_on_another_thread_and_passes_on_its_failure():
    assert interruptibly(threading.get_ident, 1) == threading.get_ident()
    assert interruptibly(threading.get_ident, WORK_PER_CALL) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, WORK_PER_CALL)
