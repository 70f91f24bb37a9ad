"""The sliding-midpoint kd-tree, with each node's weight, sum and error."""

from typing import NamedTuple

import numpy as np

from centroidal._engine.distances import weight_of
from centroidal._engine.kernel import helper, kernel
from centroidal._engine.threads import Workers
from centroidal._engine.vectors import LANES, element

# A node's rows are start:stop in tree order. Its children are left and left + 1; a leaf has 0.
NODE = np.dtype(
    [("start", "i8"), ("stop", "i8"), ("left", "i8"), ("depth", "i8"), ("weight", "f8"),
     ("error", "f8")],
    align=True,
)  # fmt: skip

# The subtree that one thread builds or filters fits in its cache.
_MOST_BRANCH_ROWS = 65_536
_FEWEST_BRANCH_ROWS = 8192


class Tree(NamedTuple):
    """The rows in tree order, a column at a time, and the nodes over them."""

    columns: np.ndarray
    weights: np.ndarray
    order: np.ndarray
    nodes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    sums: np.ndarray  # of weight x (row - origin)
    origin: np.ndarray


@helper
def _partition(tree: Tree, node: int, axis: int, cut: float, scratch: np.ndarray) -> int:
    """Move the node's rows below ``cut`` to its front, and return where the rest begin."""
    start, stop = tree.nodes[node].start, tree.nodes[node].stop
    middle, back = start, stop - 1
    for place in range(start, stop):  # no branch here: which side a row is on cannot be guessed
        scratch[np.uint64(middle)] = place
        scratch[np.uint64(back)] = place
        is_below = element(tree.columns, axis, place) < cut
        middle += is_below
        back -= 1 - is_below
    for pair in range(min(middle - start, stop - middle)):
        below, above = np.uint64(scratch[middle - 1 - pair]), np.uint64(scratch[stop - 1 - pair])
        if below < above:
            break
        for column in range(len(tree.columns)):
            value = element(tree.columns, column, below)
            tree.columns[column, below] = element(tree.columns, column, above)
            tree.columns[column, above] = value
        tree.order[below], tree.order[above] = tree.order[above], tree.order[below]
        if len(tree.weights):
            tree.weights[below], tree.weights[above] = tree.weights[above], tree.weights[below]
    return middle


@helper
def _fit_box(tree: Tree, node: int) -> None:
    for column in range(len(tree.columns)):
        low, high = np.inf, -np.inf
        for place in range(tree.nodes[node].start, tree.nodes[node].stop):
            value = element(tree.columns, column, place)
            low = value if value < low else low
            high = value if value > high else high
        tree.low[node, column], tree.high[node, column] = low, high


@helper
def _split(tree: Tree, node: int, left: int, scratch: np.ndarray) -> bool:
    """Cut the node's cell at the midpoint of its longest side. Equal rows cannot be cut."""
    parent = tree.nodes[node]
    while True:
        axis, longest = 0, 0.0
        for column in range(len(tree.columns)):
            side = element(tree.high, node, column) - element(tree.low, node, column)
            if side > longest:
                axis, longest = column, side
        if longest == 0.0:
            return False
        cut = tree.high[node, axis] - 0.5 * longest
        if cut <= tree.low[node, axis]:  # the two ends are neighbouring floats
            cut = tree.high[node, axis]
        middle = _partition(tree, node, axis, cut, scratch)
        if parent.start < middle < parent.stop:
            break
        _fit_box(tree, node)  # one side is empty: slide the walls, and so the cut, up to the rows
    parent.left = left
    for child in range(left, left + 2):
        tree.nodes[child].depth = parent.depth + 1
        for column in range(len(tree.columns)):
            tree.low[child, column] = element(tree.low, node, column)
            tree.high[child, column] = element(tree.high, node, column)
    tree.nodes[left].start, tree.nodes[left].stop = parent.start, middle
    tree.nodes[left + 1].start, tree.nodes[left + 1].stop = middle, parent.stop
    tree.high[left, axis], tree.low[left + 1, axis] = cut, cut
    return True


@kernel
def _grow(
    tree: Tree, leaves: np.ndarray, first: int, limit: int, leaf_rows: int, scratch: np.ndarray
) -> int:
    """Split the leaves, then their descendants above ``leaf_rows``, into nodes first:limit."""
    free, turn = first, 0
    while turn < len(leaves) + free - first and free + 2 <= limit:
        is_given = turn < len(leaves)
        node = leaves[turn] if is_given else first + turn - len(leaves)
        is_large = tree.nodes[node].stop - tree.nodes[node].start > leaf_rows
        if (is_given or is_large) and _split(tree, node, free, scratch):
            free += 2
        turn += 1
    return free


@helper
def _measure_leaf(tree: Tree, node: int) -> None:
    leaf = tree.nodes[node]
    leaf.error = 0.0
    _fit_box(tree, node)
    for column in range(len(tree.columns)):
        first = element(tree.columns, column, leaf.start)  # offsets from it keep their digits
        weight, offsets, squares = 0.0, 0.0, 0.0
        for place in range(leaf.start, leaf.stop):
            offset = element(tree.columns, column, place) - first
            row_weight = weight_of(tree.weights, place)
            weight += row_weight
            offsets += row_weight * offset
            squares += row_weight * offset * offset
        leaf.weight = weight
        leaf.error += max(squares - offsets * (offsets / weight), 0.0)
        tree.sums[node, column] = offsets + weight * (first - tree.origin[column])


@kernel
def _measure(tree: Tree, first: int, stop: int) -> None:
    """Give the nodes first:stop their tight box, weight, sum and error, children first."""
    for node in range(stop - 1, first - 1, -1):
        left = tree.nodes[node].left
        if left == 0:
            _measure_leaf(tree, node)
            continue
        parent, one, other = tree.nodes[node], tree.nodes[left], tree.nodes[left + 1]
        parent.weight = one.weight + other.weight
        parent.error = one.error + other.error
        for column in range(len(tree.columns)):
            lows = element(tree.low, left, column), element(tree.low, left + 1, column)
            highs = element(tree.high, left, column), element(tree.high, left + 1, column)
            sums = element(tree.sums, left, column), element(tree.sums, left + 1, column)
            tree.low[node, column] = min(lows[0], lows[1])
            tree.high[node, column] = max(highs[0], highs[1])
            tree.sums[node, column] = sums[0] + sums[1]
            gap = sums[0] / one.weight - sums[1] / other.weight
            parent.error += gap * gap * one.weight * (other.weight / parent.weight)


class KdTree:
    """A tree over rows. Leaves hold up to ``leaf_rows`` rows, until `cells` needs them finer."""

    def __init__(
        self,
        rows: np.ndarray,
        weights: np.ndarray,
        origin: np.ndarray,
        leaf_rows: int,
        workers: Workers,
    ) -> None:
        n_rows, n_columns = rows.shape
        columns = np.empty((n_columns, n_rows + LANES))  # a vector may read past the last row
        columns[:, :n_rows], columns[:, n_rows:] = rows.T, 0.0
        weights = np.append(weights, np.zeros(LANES if len(weights) else 0))
        order = np.arange(n_rows, dtype=np.int32)
        tables = np.empty((3, 0, n_columns))
        self.arrays = Tree(columns, weights, order, np.empty(0, NODE), *tables, origin)
        self.leaf_rows = leaf_rows
        self._n_nodes = 0
        self._scratch = np.empty(n_rows, np.int32)
        self._build(workers)

    def _reserve(self, n_more: int) -> int:
        """Make room for more nodes, and return where the room ends."""
        tree, used = self.arrays, self._n_nodes
        if used + n_more > len(tree.nodes):
            nodes = np.zeros(used + n_more, NODE)
            tables = np.empty((3, len(nodes), len(tree.columns)))
            nodes.view(np.int64)[: used * len(NODE)] = tree.nodes[:used].view(np.int64)
            tables[:, :used] = tree.low[:used], tree.high[:used], tree.sums[:used]
            self.arrays = tree._replace(nodes=nodes, low=tables[0], high=tables[1], sums=tables[2])
        return used + n_more

    def _build(self, workers: Workers) -> None:
        n_rows = len(self.arrays.order)
        branch_rows = min(max(n_rows // 3, _FEWEST_BRANCH_ROWS), _MOST_BRANCH_ROWS)
        limit = self._reserve(_room(n_rows, branch_rows))
        tree, root = self.arrays, np.zeros(1, np.int64)
        tree.nodes["stop"][0] = n_rows
        tree.low[0], tree.high[0] = tree.columns[:, :n_rows].min(1), tree.columns[:, :n_rows].max(1)
        n_top = (
            _grow(tree, root, 1, limit, branch_rows, self._scratch) if n_rows > branch_rows else 1
        )
        top = tree.nodes[:n_top]
        branches = np.flatnonzero(top["left"] == 0)
        counts = (top["stop"] - top["start"])[branches]
        largest_first = np.argsort(-counts, kind="stable")
        self.branches = branches[largest_first]
        edges = n_top + np.append(0, np.cumsum(_room(counts[largest_first], self.leaf_rows)))
        self._n_nodes = n_top
        self._n_nodes = self._reserve(int(edges[-1]) - n_top)

        def build_branch(turn: int) -> None:
            first, limit, branch = edges[turn], edges[turn + 1], self.branches[turn : turn + 1]
            stop = _grow(self.arrays, branch, first, limit, self.leaf_rows, self._scratch)
            _measure(self.arrays, first, stop)

        workers.map(build_branch, range(len(branches)))
        _measure(self.arrays, 0, n_top)
        self.depth = int(self.arrays.nodes["depth"].max())

    def cells(self, n_cells: int) -> np.ndarray:
        """Return about ``n_cells`` nodes that cover the rows, splitting the largest error first."""
        while True:
            nodes = self.arrays.nodes[: self._n_nodes]
            errors, lefts = np.array(nodes["error"]), np.array(nodes["left"])
            positive = errors[errors > 0]
            rank = len(positive) - n_cells
            bar = np.partition(positive, rank)[rank] if rank >= 0 else 0.0
            is_split = errors > bar
            leaves = np.flatnonzero(is_split & (lefts == 0))
            if len(leaves) == 0:
                break
            self._split_leaves(leaves)
        if not is_split[0]:
            return np.zeros(1, np.int64)
        children = (lefts[is_split, None] + np.arange(2)).ravel()
        return children[~is_split[children]]

    def _split_leaves(self, leaves: np.ndarray) -> None:
        first = self._n_nodes
        if first + 2 * len(leaves) > len(self.arrays.nodes):
            self._reserve(6 * len(leaves))
        tree = self.arrays
        self._n_nodes = _grow(tree, leaves, first, len(tree.nodes), len(tree.order), self._scratch)
        _measure(tree, first, self._n_nodes)
        # Rounding must not lift a child's error above its parent's, or cells would overlap.
        errors = tree.nodes["error"]
        children = slice(first, self._n_nodes)
        errors[children] = np.minimum(errors[children], np.repeat(errors[leaves], 2))
        self.depth += 1

    def means(self, cells: np.ndarray) -> np.ndarray:
        """Return the centroid of each cell."""
        tree = self.arrays
        return tree.origin + tree.sums[cells] / tree.nodes["weight"][cells, None]


def _room(n_rows: "int | np.ndarray", leaf_rows: int) -> int:
    """Return how many nodes a subtree may use. If they run out, its last leaves stay larger."""
    return 64 + 2 * np.minimum(n_rows, 3 * n_rows // leaf_rows)
