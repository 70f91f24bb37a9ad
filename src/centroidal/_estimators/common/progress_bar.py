"""The progress bar of ``verbose=1``."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from centroidal._engine.data.run import Progress

Callback = Callable[[Progress], Any]

# A notebook is sent at most one line in this time.
_SECONDS_PER_LINE = 0.1


@contextlib.contextmanager
def with_progress_bar(callback: Callback | None, title: str) -> Iterator[Callback]:
    """Yield a callback that draws a bar on standard error, then calls ``callback``."""
    with status_line(title) as show:

        def draw(step: Progress) -> Any:
            show(f"{step.stage}: step {step.step}, error {step.error:.6g}, {step.seconds:.1f} s")
            return callback is not None and callback(step)

        yield draw


def status_line(title: str) -> contextlib.AbstractContextManager[Callable[[str], None]]:
    """Return the context of a function that shows one text after another on standard error."""
    from rich.console import Console

    console = Console(stderr=True)
    # In a notebook, rich draws only with ipywidgets, which many lack.
    return _plain_line(title) if console.is_jupyter else _bar(title, console)


@contextlib.contextmanager
def _bar(title: str, console: Any) -> Iterator[Callable[[str], None]]:
    from rich import progress

    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text: bar.update(task, description=text)
        bar.update(task, total=1, completed=1)


@contextlib.contextmanager
def _plain_line(title: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that writes each text over the one before."""
    line, width, written_at = "", 0, -_SECONDS_PER_LINE

    def show(text: str) -> None:
        nonlocal line, width, written_at
        line = f"\r{title} {text}".ljust(width)
        width = len(line)
        if time.monotonic() - written_at >= _SECONDS_PER_LINE:
            written_at = time.monotonic()
            print(line, end="", file=sys.stderr, flush=True)

    show("starting")
    try:
        yield show
    finally:
        print(line, file=sys.stderr, flush=True)
