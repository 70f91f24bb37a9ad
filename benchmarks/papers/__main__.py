"""Run the papers' experiments, and print our results beside the published ones."""

import argparse
import shutil
from pathlib import Path

from benchmarks.papers import (
    centroid_index,
    dynamic_search,
    filtering,
    shrinking_figures,
    shrinking_tables,
    x_means,
)
from benchmarks.papers.lab import Lab, write_whole

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
START, END = "<!-- results: start -->", "<!-- results: end -->"

PAPERS = {
    "shrinking": (
        shrinking_tables.table4,
        shrinking_tables.table5,
        shrinking_tables.table6,
        shrinking_figures.figure12,
        shrinking_figures.figures13to15,
        shrinking_figures.figure16,
    ),
    "index": (
        centroid_index.table3,
        centroid_index.table4,
        centroid_index.table5,
        centroid_index.tables6and7,
        centroid_index.table8,
    ),
    "dynamic": (
        dynamic_search.table1,
        dynamic_search.table2,
        dynamic_search.table3,
        dynamic_search.table4,
        dynamic_search.figures,
    ),
    "xmeans": (x_means.tables, x_means.figure1),
    "filtering": (filtering.figures, filtering.table1, filtering.table2),
}
PARTS = {f"{paper}-{part.__name__}": part for paper, parts in PAPERS.items() for part in parts}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    for flag, words in {
        "--quick": "make fewer and smaller runs, and skip the slowest cells",
        "--timed": "also measure times, which needs an idle machine",
        "--fresh": "compute the chosen parts again, in place of their kept results",
        "--write-docs": "put the results into docs/papers.md",
    }.items():
        parser.add_argument(flag, action="store_true", help=words)
    names = [*PAPERS, *PARTS]
    words = f"compute only these: {', '.join(names)}"
    parser.add_argument("--only", nargs="+", choices=names, metavar="PART", help=words)
    return parser.parse_args()


def _write_docs(lab: Lab, results: str) -> None:
    before, rest = PAGE.read_text("utf-8").split(START)
    write_whole(PAGE, f"{before}{START}\n\n{results}\n{END}{rest.split(END)[1]}")
    shutil.copytree(lab.folder / "images", PAGE.parent / "images", dirs_exist_ok=True)


def main() -> None:
    options = _arguments()
    lab, sections = Lab(options.quick, options.timed, options.fresh), []
    (lab.folder / "images").mkdir(parents=True, exist_ok=True)
    for name, part in PARTS.items():
        lab.computes = not options.only or bool({name, name.split("-")[0]} & set(options.only))
        sections.append("\n\n".join([f"### {part.__doc__.rstrip('.')}", *part(lab)]) + "\n")
        if lab.computes:
            print(sections[-1], flush=True)
    results = "\n".join([f"These are the results of {lab.folder.name} mode.\n", *sections])
    write_whole(lab.folder / "results.md", results)
    if options.write_docs:
        _write_docs(lab, results)


if __name__ == "__main__":
    main()
