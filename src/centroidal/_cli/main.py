"""The `centroidal` command: its subcommands, and how each of them fails."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from centroidal._cli import terminal
from centroidal._io.extras import MissingExtraError
from centroidal._public import __version__

# Each is the function NAME in the module _cli/NAME.py.
COMMANDS: tuple[str, ...] = (
    "analyze",
    "fit",
    "predict",
    "rename",
    "report",
    "export",
    "compare",
    "stability",
    "quantize",
    "palette",
    "segment",
    "warmup",
)  # fmt: skip
BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"centroidal {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the clusters in a table or an image, and how many there are.

    Example: centroidal analyze customers.csv -o clustered.xlsx --report report.html
    """


def _build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"centroidal._cli.{name}"), name))
    return app


def _explain(error: Exception) -> str:
    if isinstance(error, typer.TyperException):
        return f"{getattr(error, 'format_message', error.__str__)()} (see --help)"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "there is not enough memory for this input"
    return str(error)


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Unwind on SIGTERM as on Ctrl-C, so that no temporary file is left."""
    is_ours = (
        signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        and threading.current_thread() is threading.main_thread()
    )
    if is_ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with `arguments` (by default the process's), and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with warnings.catch_warnings(), _ending_cleanly():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: terminal.notice(message)
        try:
            app = _build_app()
            return app(arguments, prog_name="centroidal", standalone_mode=False, obj=arguments) or 0
        except (ValueError, OSError, MemoryError, MissingExtraError, typer.TyperException) as error:
            terminal.error(_explain(error))
            return BAD_INPUT
