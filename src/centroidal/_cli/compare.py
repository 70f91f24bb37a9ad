"""`centroidal compare`: say how many clusters differ between two clusterings."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._tables.wording import counted, listed

if TYPE_CHECKING:
    from centroidal._comparison.summary import Comparison
    from centroidal._workflow.compare import Sides
    from centroidal._workflow.keyed import Moves

_MOST_ORPHANS_NAMED = 20
_RULES = {
    "centers": "nearest centre",
    "rows": "shared rows",
    "names": "name, and else by shared rows",
    "numbers": "number, and else by shared rows",
}
# Each index's field, its name, and its value for two equal clusterings.
_INDEXES = (
    ("centroid_index", "centroid index", 0),
    ("centroid_similarity_index", "centroid similarity index", 1),
    ("van_dongen", "normalised van Dongen", 0),
    ("criterion_h", "criterion H", 0),
    ("adjusted_rand_index", "adjusted Rand index", 1),
    ("normalized_mutual_info", "normalised mutual information", 1),
)

_A = Annotated[Path, typer.Argument(metavar="A", help="A model, centres or labels.")]
_B = Annotated[Path, typer.Argument(metavar="B", help="A second model, centres or labels.")]
_Data = Annotated[Path | None, typer.Option(metavar="FILE", help="The rows that were clustered.")]
_Plot = Annotated[
    Path | None, typer.Option(metavar="P.png", help="Plot the matches, and mark unmatched centres.")
]
_LabelsA = Annotated[str | None, typer.Option(metavar="COLUMN", help="A's column of labels.")]
_LabelsB = Annotated[str | None, typer.Option(metavar="COLUMN", help="B's column of labels.")]
_Kind = Annotated[
    Literal["labels", "centres", "centers"] | None,
    typer.Option("--as", metavar="labels|centres", help="What tables A and B hold."),
]
_ByRows = Annotated[
    bool, typer.Option("--by-rows", help="Match clusters by shared rows, not by their centres.")
]
_Key = Annotated[
    str | None,
    typer.Option(
        metavar="COL", help="Join two tables of labels on this column, and say who moved."
    ),
]
_Noise = Annotated[
    bool, typer.Option("--noise/--no-noise", help="Whether -1 and empty labels mean no cluster.")
]


def compare(
    a: _A,
    b: _B,
    data: _Data = None,
    plot: _Plot = None,
    as_json: options.Json = False,
    labels_a: _LabelsA = None,
    labels_b: _LabelsB = None,
    key: _Key = None,
    kind: _Kind = None,
    by_rows: _ByRows = False,
    noise: _Noise = True,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    missing: options.Missing = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
    quoting: options.Quoting = None,
) -> None:
    """Compare two clusterings, and say which clusters differ.

    A and B are saved models, tables of centres (.cb too), or labels: a .pa file, one column, or a
    table with a cluster column. Comparing centres with labels needs --data. --columns and the
    flags after it describe the data file.

    Example: centroidal compare march.json april.json --data customers.csv --plot changes.png
    """
    from centroidal._workflow.clusterings import read_clustering
    from centroidal._workflow.compare import (
        check_plot,
        compare_sides,
        read_data,
        without_table_models,
    )
    from centroidal._workflow.keyed import joined_on, order_notes, with_verdict
    from centroidal._workflow.source import TableSource

    check_plot(plot, [a, b, data])
    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    choice = options.column_choice(columns, exclude, missing=missing)
    holds_labels = None if kind is None else kind == "labels"
    sides = read_clustering(a, labels_a, holds_labels), read_clustering(b, labels_b, holds_labels)
    moves = None
    if key is not None:
        if data is not None:
            raise ValueError("--key joins two tables of labels, and takes no --data")
        *joined, moves = joined_on(*sides, key)
        sides = joined[0], joined[1]
    with terminal.monitor() as monitor:
        monitor.notices(order_notes(*sides) if key is None else [])
        if any(side.is_table_model for side in sides):
            source = None if data is None else TableSource(data, reading)
            sides, data = without_table_models(sides, source, monitor), None
        features = None if data is None else read_data(data, reading, choice, sides, monitor)
        result = compare_sides(sides, features, plot, by_rows=by_rows, noise=noise)
    if moves is not None:
        result = with_verdict(result, moves)
    if as_json:
        found = asdict(result)
        if moves is not None:
            found |= {"moves": moves.pairs, "n_new": moves.n_new, "n_gone": moves.n_gone}
        terminal.say_json(found)
    else:
        if moves is not None:
            _say_moves(moves)
        _say_verdict(sides, result)
        _say_indexes(result)


def _say_verdict(sides: "Sides", result: "Comparison") -> None:
    for letter, side, k in zip(
        "AB", sides, (result.n_clusters_a, result.n_clusters_b), strict=True
    ):
        held = "centres" if side.model else "labels"
        terminal.say(f"{letter}: {counted(k, 'cluster')}, from the {held} in {side.name}")
    terminal.say()
    if result.centroid_index == 0:
        terminal.say("No cluster differs: each has its counterpart in the other clustering.")
    else:
        verb = "differs" if result.centroid_index == 1 else "differ"
        terminal.say(f"{counted(result.centroid_index, 'cluster')} {verb}.")
    for letter, orphans in (("A", result.orphans_a), ("B", result.orphans_b)):
        if orphans:
            names = listed(list(map(str, orphans)), _MOST_ORPHANS_NAMED)
            terminal.say(f"Only in {letter}: cluster{'s' if len(orphans) > 1 else ''} {names}")
    terminal.say(f"Clusters were matched by {_RULES[result.matched_by]}.")


def _say_moves(moves: "Moves") -> None:
    from centroidal._report.wording import percent

    flows, sizes = Counter[tuple[str, str]](), Counter[str]()
    for a, b, count in moves.pairs:
        before, now = _segments(a, b, moves.names)
        sizes[before] += count
        flows[before, now] += count
    moved = [(pair, count) for pair, count in flows.most_common() if pair[0] != pair[1]]
    total, n_moved = sizes.total(), sum(count for _, count in moved)
    terminal.say(
        f"Of {counted(total, 'row')} in both, {total - n_moved:,} kept their label "
        f"and {n_moved:,} moved ({percent(n_moved / total)})."
    )
    for (before, now), count in moved[:_MOST_ORPHANS_NAMED]:
        share = percent(count / sizes[before])
        terminal.say(f"  {share:>4} of {before} moved to {now} ({counted(count, 'row')})")
    if len(moved) > _MOST_ORPHANS_NAMED:
        terminal.say("These are the largest moves; --json prints all.")
    terminal.say(
        f"New in B: {counted(moves.n_new, 'row')}. Gone from A: {counted(moves.n_gone, 'row')}."
    )
    for rows, labels in ("new rows", moves.only_new), ("rows that are gone", moves.only_gone):
        if labels:
            terminal.say(f"Made only of {rows}: cluster {listed(list(map(str, labels)))}")
    terminal.say()


def _segment(label: Any, names: dict[Any, str]) -> str:
    if label not in names:
        return "no cluster"
    return f"\u201c{names[label]}\u201d" if names[label] else f"cluster {label}"


def _segments(a: Any, b: Any, names: tuple[dict[Any, str], dict[Any, str]]) -> tuple[str, str]:
    """Say where a row was and is. A cluster that has only a new name is the same segment."""
    before, now = _segment(a, names[0]), _segment(b, names[1])
    is_renamed = str(a) == str(b) and not (names[0].get(a) and names[0][a] in names[1].values())
    return before, before if is_renamed else now


def _say_indexes(result: "Comparison") -> None:
    rows = [
        [title, f"{value:z.4f}" if isinstance(value, float) else str(value), str(perfect)]
        for field, title, perfect in _INDEXES
        if (value := getattr(result, field)) is not None
    ]
    terminal.say()
    terminal.say_table(["index", "value", "if equal"], rows)
    if result.van_dongen is None:
        terminal.notice("--data FILE adds the indexes that compare the rows' labels")
