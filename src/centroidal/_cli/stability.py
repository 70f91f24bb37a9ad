"""`centroidal stability`: see whether subsamples of a table give the same clusters."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from centroidal._cli import options, terminal
from centroidal._tables.files.options import checked_options
from centroidal._workflow.request import DEFAULT_METHOD, Request

if TYPE_CHECKING:
    from centroidal.metrics import Stability

_METHODS = (DEFAULT_METHOD, "pnn", "shrinking", "random-swap", "genetic")

_K = Annotated[str, typer.Option("-k", metavar="N|MIN:MAX", help="The numbers of clusters to try.")]
_Method = Annotated[
    str, typer.Option("--method", metavar="NAME", help=f"The method: {', '.join(_METHODS)}.")
]
_Subsamples = Annotated[int, typer.Option(metavar="N", min=2, help="How many subsamples to draw.")]
_Fraction = Annotated[float, typer.Option(metavar="SHARE", help="The share of rows in each.")]


def stability(
    file: options.TableFiles,
    k: _K,
    subsamples: _Subsamples = 10,
    fraction: _Fraction = 0.2,
    as_json: options.Json = False,
    columns: options.Columns = None,
    exclude: options.Exclude = None,
    weights: options.Weights = None,
    scale: options.Scale = False,
    missing: options.Missing = None,
    method: _Method = DEFAULT_METHOD,
    param: options.Param = None,
    effort: options.Effort = None,
    metric: options.Metric = None,
    seed: options.Seed = 0,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip_rows: options.SkipRows = None,
    sheet: options.Sheet = None,
    quoting: options.Quoting = None,
) -> None:
    """Check whether random subsamples give the same clusters.

    Each subsample is clustered, and every pair of results is compared. Clusters that move from
    one subsample to the next are a sign of a wrong k, or of too few rows.

    Example: centroidal stability customers.csv -k 2:8 --scale
    """
    from centroidal._workflow.source import TableSource
    from centroidal._workflow.stability import stability_of_file

    counts = _cluster_counts(k)
    if method not in _METHODS:
        raise ValueError(f"--method is one of {', '.join(_METHODS)}")
    tuning = {"n_clusters": counts[0], "effort": effort, "metric": metric}
    request = Request(method, tuning, own_parameters=options.parse_params(param))
    reading = checked_options(separator, decimal, encoding, header, skip_rows, sheet, quoting)
    choice = options.column_choice(columns, exclude, weights, missing)
    with terminal.monitor() as monitor:
        name, n_rows, results = stability_of_file(
            TableSource(file, reading),
            choice,
            request,
            counts,
            (subsamples, fraction, seed),
            scale,
            monitor,
        )
    if as_json:
        facts = {"n_rows": n_rows, "n_subsamples": subsamples, "fraction": fraction}
        terminal.say_json({**facts, "results": list(map(asdict, results))})
    else:
        terminal.say(f"{subsamples} subsamples, each {100 * fraction:g}% of {name}:")
        _say_results(results)


def _cluster_counts(text: str) -> range:
    if text.lower() == "auto":
        raise ValueError("-k takes a number or a range such as 2:8 here, not auto")
    asked = options.parse_k(text)
    least, most = asked.get("k_range", [asked["n_clusters"]] * 2)
    return range(least, most + 1)


def _say_results(results: "list[Stability]") -> None:
    from centroidal._tables.wording import listed

    rows = [
        [str(each.n_clusters), f"{each.relative_centroid_index:.2%}", f"{each.van_dongen:.2%}"]
        for each in results
    ]
    terminal.say()
    terminal.say_table(["k", "clusters that move", "rows that move"], rows)
    terminal.say()
    stable = [str(each.n_clusters) for each in results if each.relative_centroid_index == 0]
    if stable:
        terminal.say(f"Stable at k = {listed(stable, 20)}: every subsample gave the same clusters.")
    else:
        terminal.say("Not stable: the subsamples gave different clusters.")
    if len(stable) > 1:
        terminal.say("Too few clusters are often stable too, so this alone does not choose k.")
