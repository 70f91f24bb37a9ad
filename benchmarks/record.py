"""The results file: each part's tables, with the processor and the commit that gave them."""

import json
import os
import platform
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from benchmarks.documents import ROOT, write_whole

FILE = Path(__file__).with_name("results.json")

# The headers, and then the rows.
Table = list[list[str]]

# A row is one string in the file, so that it is one line of a diff.
_SEPARATOR = " | "
# The widest vectors first.
_VECTORS = {"avx512_vnni": "AVX-512 with VNNI", "avx512f": "AVX-512", "avx2": "AVX2"}


class Result(NamedTuple):
    processor: str
    commit: str
    tables: list[Table]


def load() -> dict[str, Result]:
    """Return the results, by their module and part, such as "default_fit public"."""
    results = {}
    for name, entry in json.loads(FILE.read_text("utf-8")).items():
        tables = [[line.split(_SEPARATOR) for line in table] for table in entry["tables"]]
        results[name] = Result(entry["processor"], entry["commit"], tables)
    return results


def save(name: str, result: Result) -> None:
    """Replace one result, and keep the others."""
    entries = json.loads(FILE.read_text("utf-8"))
    tables = [[_SEPARATOR.join(cells) for cells in table] for table in result.tables]
    entries[name] = result._asdict() | {"tables": tables}
    text = json.dumps(dict(sorted(entries.items())), indent=1, ensure_ascii=False)
    write_whole(FILE, text + "\n")


def this_processor() -> str:
    linux = Path("/proc/cpuinfo")
    about = linux.read_text() if linux.exists() else ""
    model = re.search(r"^model name\s*: (.+)$", about, re.MULTILINE)
    name = model[1] if model else platform.processor() or platform.machine()
    widest = [words for flag, words in _VECTORS.items() if flag in about.split()][:1]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ", ".join([name, *widest, "1 core" if cores == 1 else f"{cores} cores"])


def this_commit() -> str:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True).strip()

    commit = git("rev-parse", "--short", "HEAD")
    return f"{commit} with changes" if git("status", "--porcelain", "src") else commit
