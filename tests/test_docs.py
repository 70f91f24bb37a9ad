"""The examples in the README, the manual and the docstrings run, and print what they show."""

import ast
import doctest
import inspect
import io
import re
import runpy
import shlex
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import tifffile
from PIL import Image
from sklearn.datasets import load_sample_image

import centroidal
from centroidal._cli.main import COMMANDS, main
from tests.data import blobs

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(
    r"^(<!-- not run: .*? -->\n)?```(python|pycon|sh|console)\n(.*?)^```", re.DOTALL | re.MULTILINE
)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
MATCHING = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def examples(page):
    return [
        (kind, code)
        for skip, kind, code in EXAMPLE.findall(page.read_text("utf-8"))
        if not skip and not code.startswith("pip ")
    ]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.fixture
def readers_things(tmp_path, monkeypatch):
    """Make the files that the examples name, and return the variables that they assume."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    shutil.copytree(ROOT / "examples", "examples")
    truth = 20.0 * np.indices((5, 3)).reshape(2, -1).T
    rows, labels = blobs(truth, 60, 1), np.arange(900) // 60
    table = pl.DataFrame(rows, schema=["x", "y"])
    Path("logs").mkdir()
    for name in "customers.csv", "new-customers.csv":
        run_command(f"python examples/customers.py {name}", monkeypatch)
    for name in "points.csv", "logs/2025-01.csv":
        table.write_csv(name)
    table.with_columns(species=pl.Series([f"kind {n}" for n in labels]), cluster=labels).write_csv(
        "out.csv"
    )
    table.write_parquet("events.parquet")
    photo = Image.fromarray(load_sample_image("flower.jpg")[::4, ::4])
    for name in "photo.jpg", "photo.png":
        photo.save(name)
    tifffile.imwrite("scene.tif", np.asarray(photo))
    for name in "rows.npy", "vectors.npy":
        np.save(name, rows)
    model, other = (centroidal.KMeans(k, random_state=0).fit(table) for k in (15, 14))
    centroidal.save(model, "march.json")
    centroidal.save(other, "april.json")
    return {
        "X": rows,
        "KMeans": centroidal.KMeans,
        "model": model,
        "other": other,
        "true_centers": truth,
        "true_labels": labels,
        "batches": np.split(rows, 3),
        "sentences": ["a red apple", "a green apple", "the fast train", "the slow train"],
        "vectors": np.array([[1, 0.1], [1, 0.2], [0.1, 1], [0.2, 1]]),
    }


def run_command(line, monkeypatch):
    """Return a command's exit status, and what a terminal would show."""
    program, *arguments = shlex.split(line, comments=True)
    terminal = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="", write_through=True)
    with redirect_stdout(terminal), redirect_stderr(terminal):
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0])
            status = 0
        else:
            assert program == "centroidal", f"mark this example as not run: {line}"
            status = main(arguments)
    # This note depends on what other tests have compiled.
    return status, re.sub(r"note: compiling .*\n", "", terminal.buffer.getvalue().decode())


def check_console(session, monkeypatch):
    assert session.startswith("$ ")
    for line, shown in COMMAND.findall(session):
        status, printed = run_command(line, monkeypatch)
        assert status == (2 if "error: " in shown else 0), f"$ {line}\n{printed}"
        assert doctest.OutputChecker().check_output(shown, printed, MATCHING), (
            f"$ {line}\n{printed}"
        )


def check_pycon(session, variables):
    example = doctest.DocTestParser().get_doctest(session, variables, "example", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=MATCHING).run(example, clear_globs=False)
    assert (failed, attempted > 0) == (0, True)
    variables.update(example.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, readers_things, monkeypatch):
    for kind, code in examples(page):
        if kind == "python":
            exec(code, readers_things)
        elif kind == "pycon":
            check_pycon(code, readers_things)
        else:
            assert kind == "console", (
                f"show the output in a console block, or mark as not run: {code}"
            )
            check_console(code, monkeypatch)


def test_a_stale_shell_example_fails(monkeypatch):
    check_console(f"$ centroidal --version\ncentroidal {centroidal.__version__}\n", monkeypatch)
    with pytest.raises(AssertionError):
        check_console("$ centroidal --version\ncentroidal 0.0.0\n", monkeypatch)


@pytest.mark.parametrize("name", ["KMeans", "BalancedKMeans", "TableKMeans"])
def test_docstring_example(name):
    check_pycon(getattr(centroidal, name).__doc__, {})


def test_the_citation_has_the_version():
    assert f"\nversion: {centroidal.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_in_the_manual(command):
    assert f"`centroidal {command}" in (ROOT / "docs" / "commands.md").read_text()


def _documented():
    for module in centroidal, centroidal.baselines, centroidal.image, centroidal.metrics:
        yield from filter(callable, (getattr(module, name) for name in module.__all__))


@pytest.mark.parametrize("thing", list(_documented()), ids=lambda thing: thing.__name__)
def test_docstrings_give_the_real_defaults(thing):
    parameters = inspect.signature(thing).parameters
    for name, text in re.findall(r"^ *(\w+) : .*, default=(.+)$", thing.__doc__, re.MULTILINE):
        if parameters[name].default is not None:  # None stands for a default that is worked out
            assert ast.literal_eval(text) == parameters[name].default, name
