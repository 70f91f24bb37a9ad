"""`centroidal rename`: give the clusters of a saved model names of your own."""

from pathlib import Path
from typing import Annotated

import typer

from centroidal._cli import options, terminal

_MOST_LISTED = 30

_Names = Annotated[
    list[str],
    typer.Argument(metavar="N=NAME...", help="A cluster's number or name, and its new name."),
]
_Output = Annotated[Path, typer.Option("--output", "-o", metavar="NEW", help="The model to write.")]


def rename(model: options.SavedModel, names: _Names, output: _Output) -> None:
    """Name a model's clusters.

    Clusters that share a name are one segment in outputs and reports. No row changes its number.

    Example: centroidal rename model.json 0="At risk" 1=Loyal 2=Loyal -o named.json
    """
    from centroidal._io.atomic import check_outputs
    from centroidal._models.files import read_model, write_model
    from centroidal._models.refitting import renamed

    check_outputs([output], [model])
    new_names = dict(map(_cluster_and_name, names))
    named = renamed(read_model(model), new_names)
    write_model(named, output)
    for number, name in enumerate(named.names):
        if number < _MOST_LISTED or number in new_names:
            terminal.say(f"{number:>2}  {name}")
    terminal.say(f"Wrote {output}")


def _cluster_and_name(text: str) -> tuple[int | str, str]:
    cluster, mark, name = text.partition("=")
    if not mark:
        raise ValueError(f"a name is given as NUMBER=NAME, such as 0=Loyal, not '{text}'")
    return int(cluster) if cluster.strip().isdecimal() else cluster, name
