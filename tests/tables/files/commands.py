"""One file through `fit`, `analyze` and `read_table`, which must agree on what it holds."""

import json
import warnings
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import centroidal
from centroidal._cli.main import main


def run(command, path, *options):
    """Return the result as JSON, with its `notes`; or the exit status and the `error`."""
    with redirect_stdout(StringIO()) as output, redirect_stderr(StringIO()) as notes:
        status = main([command, str(path), "-k", "2", "--json", *map(str, options)])
    if status:
        return {"status": status, "error": notes.getvalue()}
    return json.loads(output.getvalue()) | {"notes": notes.getvalue()}


def read_noted(path, **options):
    """Return the frame, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = centroidal.read_table(path, **options)
    return frame, "\n".join(str(warning.message) for warning in caught)
