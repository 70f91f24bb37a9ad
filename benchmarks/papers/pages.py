"""The experiments of each paper, and the generated parts of the manual's pages."""

from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.documents import DOCS, filled, write_whole
from benchmarks.papers import (
    centroid_index,
    dynamic_search,
    filtering,
    shrinking_figures,
    shrinking_tables,
    stability,
    summary,
    x_means,
)
from benchmarks.papers.lab import Lab

Part = Callable[[Lab], Iterator[str]]

PAGES = DOCS / "papers.md", DOCS / "paper-tables.md"

PAPERS: dict[str, tuple[Part, ...]] = {
    "shrinking": (
        shrinking_tables.table4,
        shrinking_tables.table5,
        shrinking_tables.table6,
        shrinking_figures.figure12,
        shrinking_figures.figures13to15,
        shrinking_figures.figure16,
    ),
    "index": (
        centroid_index.table1,
        centroid_index.tables3to5,
        centroid_index.tables6and7,
        stability.table8,
        stability.choosing_k,
    ),
    "dynamic": (
        dynamic_search.table1,
        dynamic_search.table2,
        dynamic_search.table3,
        dynamic_search.table4,
        dynamic_search.remedies,
        dynamic_search.figures,
    ),
    "xmeans": (x_means.tables, x_means.figure1, x_means.other_settings),
    "filtering": (filtering.figures, filtering.table1, filtering.table2),
}
PARTS = {f"{paper}-{part.__name__}": part for paper, parts in PAPERS.items() for part in parts}


def section(lab: Lab, part: Part) -> str:
    """Return a part's heading, its tables, and the note on what they lack."""
    lab.visited.clear()
    return "\n\n".join([f"### {part.__doc__.rstrip('.')}", *part(lab), *lab.left_out()]) + "\n"


def texts(lab: Lab) -> dict[Path, str]:
    """Return the pages with the recorded results."""
    blocks = {"papers summary": summary.table(lab)}
    for paper, parts in PAPERS.items():
        blocks[f"papers {paper}"] = "\n".join(section(lab, part) for part in parts)
    return {page: filled(page.read_text("utf-8"), blocks.get) for page in PAGES}


def write() -> None:
    for page, text in texts(Lab(images=DOCS / "images")).items():
        write_whole(page, text)
