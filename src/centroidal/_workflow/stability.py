"""Cluster subsamples of a table: the job of `centroidal stability`."""

import sys
from dataclasses import replace
from functools import partial

from centroidal._comparison.subsampling import Stability, Subsamples
from centroidal._public import public
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.roles.numeric import choose_columns
from centroidal._tables.wording import left_out_lines
from centroidal._workflow.monitor import Monitor
from centroidal._workflow.numeric import open_numeric
from centroidal._workflow.request import Request
from centroidal._workflow.source import TableSource


def stability_of_file(
    source: TableSource,
    choice: ColumnChoice,
    request: Request,
    counts: range,
    sampling: tuple[int, float, int],
    scale: bool,
    monitor: Monitor,
) -> tuple[str, int, list[Stability]]:
    """Return the table's name, its number of rows, and the stability at each k.

    `sampling` is the number of subsamples, the share of the rows in each, and the seed.
    """
    source, choose = replace(source, memory=sys.maxsize), partial(choose_columns, choice=choice)
    with open_numeric(source, choose, monitor, will_scale=scale) as table:
        rows, weights, _ = table.whole(table.standard_scaling() if scale else None, request.metric)
    samples = Subsamples(rows, weights, *sampling)
    samples.check_room_for(counts[-1])
    monitor.notices([*table.notices, *left_out_lines(table.sample.plan.left_out)])
    estimator, results = request.estimator or public("KMeans")(**request.parameters), []
    with monitor.progress("Subsampling", len(counts)) as show:
        for done, k in enumerate(counts):
            show(f"k = {k}", done)
            results.append(samples.measure(estimator.set_params(n_clusters=k)))
    return table.sample.table.name, table.n_rows, results
