"""Run the papers' experiments, and print our results beside the published ones."""

import argparse

from benchmarks.papers import pages
from benchmarks.papers.lab import Lab


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    for flag, words in {
        "--timed": "measure the times in place of the other cells; it needs an idle machine",
        "--fresh": "first forget the recorded values of the cells that are to be computed",
        "--write-docs": "rewrite the tables and figures in the manual",
    }.items():
        parser.add_argument(flag, action="store_true", help=words)
    words = "leave out the cells that are estimated to take longer (default: 10)"
    parser.add_argument("--max-minutes", type=float, default=10, metavar="N", help=words)
    names = [*pages.PAPERS, *pages.PARTS]
    words = f"compute only these, or with no name nothing: {', '.join(names)}"
    parser.add_argument("--only", nargs="*", choices=names, metavar="PART", help=words)
    return parser.parse_args()


def main() -> None:
    options = _arguments()
    lab = Lab(max_seconds=60 * options.max_minutes, timed=options.timed)
    parts = [
        part
        for name, part in pages.PARTS.items()
        if options.only is None or {name, name.split("-")[0]} & set(options.only)
    ]
    if options.fresh:
        for part in parts:
            list(part(lab))
        lab.forget_visited()
    lab.computes = True
    for part in parts:
        print(pages.section(lab, part), flush=True)
    if options.write_docs:
        pages.write()


if __name__ == "__main__":
    main()
