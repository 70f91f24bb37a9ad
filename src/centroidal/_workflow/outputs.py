"""The files that a job writes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from centroidal._io.atomic import check_outputs, check_page_name, whole_file
from centroidal._io.source import format_suffix
from centroidal._models.files import write_model
from centroidal._models.model import FittedModel
from centroidal._report.result import Result
from centroidal._tables.files.features import Features
from centroidal._tables.files.writers import output as writers
from centroidal._tables.files.writers.labelled import LABEL_COLUMN, label_column
from centroidal._workflow.labelled import LabelledBatch


@dataclass(frozen=True)
class Outputs:
    """Where the labelled table, the model, the plot and the report go, and the report's title."""

    table: Path | None = None
    model: Path | None = None
    plot: Path | None = None
    report: Path | None = None
    roles: Path | None = None
    title: str | None = None

    def check(self, *inputs: Path) -> None:
        """Refuse, before any work, outputs that could not be written."""
        check_outputs([self.table, self.model, self.plot, self.report, self.roles], inputs)
        if self.report is not None:
            check_page_name(self.report)
        elif self.title is not None:
            raise ValueError("--title is that of a report; write one with --report")
        if self.roles is not None and self.roles.suffix.lower() != ".csv":
            raise ValueError(f"cannot write {self.roles}: the roles are written as .csv")
        if self.table is not None:
            writers.check_format(self.table)
        if self.plot is not None:
            from centroidal._report.figures import plot_format

            plot_format(self.plot)

    def table_notices(self, first: Features, n_rows: int, n_missing_rows: int) -> list[str]:
        """Check that the output can hold a table that starts with `first`, and return notices."""
        if self.table is None:
            return []
        writers.check_size(self.table, n_rows, n_missing_rows)
        writers.check_fits(self.table, first)
        name = label_column(first.table)
        if name == LABEL_COLUMN:
            return []
        return [f"the table has a column '{LABEL_COLUMN}' already, so the labels go in '{name}'"]

    def write_table(
        self,
        batches: Iterable[LabelledBatch],
        model: FittedModel,
        n_rows: int,
        sheets: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        """Write the table with its labels, or for a codebook the centres with their weights."""
        if self.table is None:
            return
        k = len(model.centers)
        if format_suffix(self.table) == writers.CODEBOOK_SUFFIX:
            weights = [np.bincount(b.labels, b.features.weights, k) for b in batches]
            writers.write_codebook(self.table, model.unscaled_centers, np.sum(weights, axis=0))
            return
        with writers.labelled_output(self.table, k, n_rows, sheets) as append:
            for batch in batches:
                append(batch.features, batch.labels)

    def write_descriptions(self, model: FittedModel, result: Callable[[], Result]) -> None:
        """Write the model and the report. `result` is called only if there is a report."""
        if self.model is not None:
            write_model(model, self.model)
        if self.report is not None:
            from centroidal._report.page import report_page

            write_page(report_page(result(), self.title), self.report)


def write_page(page: str, path: Path) -> None:
    """Write HTML, whole or not at all."""
    with whole_file(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
