"""Generated blocks in Markdown pages, for the benchmarks and the papers alike.

A block runs from `<!-- results: NAME -->` to `<!-- results: end -->`. A new one needs only its
first marker.
"""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"

_END = "<!-- results: end -->"
BLOCK = re.compile(
    rf"^<!-- results: (?!end )(?P<name>.+?) -->$(?:(?:(?!<!-- results: )(?s:.))*{_END})?",
    re.MULTILINE,
)


def all_pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def filled(text: str, content_of: Callable[[str], str | None]) -> str:
    """Return the text with new content in its blocks, except where that is None."""

    def block(found: re.Match[str]) -> str:
        content = content_of(found["name"])
        if content is None:
            return found[0]
        return f"<!-- results: {found['name']} -->\n\n{content.strip()}\n\n{_END}"

    return BLOCK.sub(block, text)


def markdown_row(cells: Iterable[Any]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown(headers: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    headers = list(headers)
    return "\n".join(map(markdown_row, [headers, ["---"] * len(headers), *rows]))


def write_whole(path: Path, text: str) -> None:
    """Write a file so that an interruption leaves no half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.write_text(text, "utf-8")
    draft.replace(path)
