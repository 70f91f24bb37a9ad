"""Compare two clusterings from files: the job of `centroidal compare`."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from centroidal._comparison.files import label_columns
from centroidal._comparison.rows import checked_rows
from centroidal._comparison.summary import Comparison
from centroidal._drawing.mapping import draw_mapping
from centroidal._drawing.projection import column_names
from centroidal._io.atomic import check_outputs
from centroidal._models.model import FittedModel
from centroidal._models.refitting import common_centers
from centroidal._report.figures import plot_format, write_drawings
from centroidal._tables.files.features import UNLABELLED, Features, extract_features
from centroidal._tables.files.options import ColumnChoice, ReadOptions
from centroidal._tables.files.reading import read_table
from centroidal._tables.roles.numeric import choose_columns
from centroidal._workflow.alignment import FileComparison, compare_files
from centroidal._workflow.clusterings import Clustering
from centroidal._workflow.monitor import DEFAULT_MONITOR, Monitor
from centroidal._workflow.predict import plan_for_model
from centroidal._workflow.source import TableSource

Sides = tuple[Clustering, Clustering]


def check_plot(plot: Path | None, inputs: list[Path | None]) -> None:
    """Refuse, before any work, a plot that could not be written."""
    if plot is not None:
        check_outputs([plot], inputs)
        plot_format(plot)


def read_data(
    path: Path,
    reading: ReadOptions,
    choice: ColumnChoice,
    sides: Sides,
    monitor: Monitor = DEFAULT_MONITOR,
) -> Features:
    """Read the columns that the centres have, or else every numeric one but the labels."""
    table = read_table(path, reading)
    if choice.columns is None and table.header is not None:
        compared = [side.label_column for side in sides if side.label_column in table.columns]
        labels = filter(None, [*label_columns(table), *compared])
        features_named = {name for side in sides for name in side.columns or ()}
        unwanted = [name for name in labels if name not in features_named]
        choice = replace(choice, exclude=(*choice.exclude, *unwanted))
    models = [side.model for side in sorted(sides, key=lambda s: not s.columns) if side.model]
    plan = plan_for_model(table, models[0], choice) if models else choose_columns(table, choice)
    features = extract_features(table, plan)
    monitor.notices(features.notices)
    return features


def compare_sides(
    sides: Sides, data: Features | None, plot: Path | None, *, by_rows: bool, noise: bool
) -> Comparison:
    """Compare the two sides, and draw them if asked."""
    if plot is not None and data is None and not any(side.model for side in sides):
        raise ValueError("labels alone cannot be drawn; give their rows with --data")
    result = compare_files(*sides, data, by_rows, UNLABELLED if noise else None)
    if plot is not None:
        _write_plot(result, data, plot)
    return result.summary


def _write_plot(result: FileComparison, data: Features | None, path: Path) -> None:
    assert result.centers is not None  # There are centres or data, or `compare_sides` has refused.
    drawing = partial(
        draw_mapping,
        rows=None if data is None else checked_rows(data.rows),
        centers=result.centers,
        matching=result.matching,
        columns=column_names(result.columns, result.centers[0].shape[1]),
        scale=result.scale,
    )
    write_drawings([drawing], path)


def without_table_models(sides: Sides, data: TableSource | None, monitor: Monitor) -> Sides:
    """Turn models of raw tables into the labels of the data, or else into comparable centres."""
    from centroidal._workflow.saved import labels_by_model

    a, b = sides
    if data is not None:
        first, second = (
            Clustering(s.name, labels=labels_by_model(s.model, data, monitor))
            if s.is_table_model and s.model
            else s
            for s in sides
        )
        return first, second
    if not (a.model and b.model):
        raise ValueError(
            "to compare a model with labels, give the rows that they describe with --data"
        )
    theirs, ours = common_centers(b.model, a.model)
    return replace(a, model=FittedModel("", {}, ours)), replace(
        b, model=FittedModel("", {}, theirs)
    )
