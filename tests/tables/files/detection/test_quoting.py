"""Every line is accounted for, however the file is quoted. All tables are generated."""

import csv
import io
import random

import pytest

from centroidal._cli.main import main
from centroidal._tables.files.batches import open_table
from centroidal._tables.files.options import ReadOptions
from tests.tables.files.commands import read_noted, run

STRAYS = [
    ['"Birch', "Cedar", '"Damson'],
    ['"Birch', "Cedar", 'Damson"'],
    ['"Birch', 'Cedar"', "Damson"],
    ['"', "Cedar", '"'],
    ['"Birch', '"Cedar', '"Damson'],
    ['"Birch', "Cedar", "Damson"],
    ['5" nail', "Cedar", '6" nail'],
    ['"Big" Birch', "Cedar", '"Old" Damson'],
]


def write_names(path, names, separator, column):
    rows = [[str(at % 7), f"{at % 5}.5"] for at in range(len(names))]
    for row, name in zip([header := ["x", "y"], *rows], ["name", *names], strict=True):
        row.insert(column, name)
    path.write_text("".join(separator.join(row) + "\n" for row in [header, *rows]))
    return path


@pytest.mark.parametrize("strays", STRAYS)
@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("n_before", [1, 250])
def test_stray_quotes_are_text(tmp_path, strays, separator, column, n_before):
    names = ["Alder"] * n_before + strays + ["Elder"] * 2
    frame, notes = read_noted(write_names(tmp_path / "t.csv", names, separator, column))
    assert frame["name"].to_list() == names
    assert strays[0][0] != '"' or f"line {n_before + 2}" in notes


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('n,x\n"a, b",1\n"c,2\nd,3\n"e, f",4\ng,5\n', ["a, b", '"c', "d", "e, f", "g"]),
        ('n,x\n"a "big" one, too",1\nb,2\n', ['a "big" one, too', "b"]),
        ('n\tx\tm\na\t1\tb\n"c\t2\td"\ne\t3\tf\n', ["a", '"c', "e"]),
        ('n,x,m\na,1,b\n"c,2,d\ne,3,f"\ng,4,h\n', ["a", '"c', "e", "g"]),
        ('"Sales\nn,x\n"a, b",1\nc,2\n', ["a, b", "c"]),
        ("n,x\n'a, b',1\n'O''Neil',2\n'c',3\n", ["a, b", "O'Neil", "c"]),
        ("n,x\n'tis,1\nboys',2\nc,3\n", ["'tis", "boys'", "c"]),
        ("n,x\na\\, b,1\nc\\\\d,2\ne,\\N\n", ["a, b", "c\\d", "e"]),
        ('n,x\n"C:\\data\\",1\n"D:\\",2\n', ["C:\\data\\", "D:\\"]),
        ('n,x\n"say \\""hi\\"", ok",1\nb,2\n', ['say \\"hi\\", ok', "b"]),
        ('x,n\n1,"Flat 2\nHigh St, Ely"\n2,b\n', ["Flat 2\nHigh St, Ely", "b"]),
    ],
)
def test_ways_to_quote(tmp_path, text, names):
    (tmp_path / "t.csv").write_text(text)
    assert read_noted(tmp_path / "t.csv")[0]["n"].to_list() == names


def test_a_cell_that_looks_like_rows_is_kept_where_others_are_quoted(tmp_path):
    (tmp_path / "t.csv").write_text('x,n\n1,"a, b"\n2,"Flat\n12, High St"\n3,c\n')
    frame, notes = read_noted(tmp_path / "t.csv")
    assert frame["x"].to_list() == [1, 2, 3]
    assert 'quoting="none"' in notes


def test_the_flag_overrides_the_guess(tmp_path):
    path = write_names(tmp_path / "t.csv", ["a", '"b', 'c"', '"d"x', "e"], ",", 0)
    frame, notes = read_noted(path, quoting="none")
    assert (frame["name"].to_list(), notes) == (["a", '"b', 'c"', '"d"x', "e"], "")
    path = write_names(path, ["a", '"b', 'c"', "d", "e"], ",", 0)
    for command in ("fit", "analyze"):
        assert sum(run(command, path)["sizes"]) == 5
        assert sum(run(command, path, "--quoting", "double")["sizes"]) == 4
    assert "--quoting takes one of" in run("fit", path, "--quoting", "odd")["error"]


@pytest.mark.parametrize("command", ["fit", "analyze", "predict", "report", "compare", "stability"])
def test_every_command_that_reads_has_the_flag(command, capsys):
    main([command, "--help"])
    assert "--quoting" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("odd", "read"),
    [('"b', '"b'), ('5" b', '5" b'), ('"b\nc, d"', "b\nc, d"), ('"2\\""', '2"')],
)
@pytest.mark.parametrize("every", [1, 97, 700])
def test_batches_end_between_rows(tmp_path, odd, read, every):
    names = [odd if at % every == every - 1 else "a" for at in range(2000)]
    path = write_names(tmp_path / "t.csv", names, ",", 1)
    batches = open_table(path, ReadOptions()).batches(10)
    assert len(batches) > 2
    found = [name for batch in batches for name in batch.read().cells["name"]]
    assert found == [read if name == odd else name for name in names]


def random_text(rng, marks):
    pieces = rng.choices(["ab", "é", "Q", " ", "7", *marks], k=rng.randint(0, 4))
    # White space at the ends of a cell is trimmed in reading.
    return rng.choice(["n", "n", *filter(str.strip, marks)]) + "".join(pieces) + "z"


def random_file(rng):
    """Return a text as Python's writer quotes it, or unquoted; its rows; and how to read it."""
    separator, line_end = rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"])
    quoting = rng.choice(["double", "backslash", "single", "none"])
    marks = ['"', "'", "\\", *rng.sample(",;|", 1), separator, *["\n"] * (line_end != "\r")]
    marks = [m for m in marks if quoting != "none" or m not in (separator, "\n")]
    marks = rng.sample(marks, rng.randint(0, min(3, len(marks))))
    kinds = [float, *rng.choices([str, str, int, float], k=rng.randint(1, 4))]
    rng.shuffle(kinds)
    draw = {
        str: lambda: random_text(rng, marks),
        int: lambda: rng.randint(-99, 999),
        float: lambda: rng.randint(-999, 9999) / 4,
    }
    rows = [tuple(draw[kind]() for kind in kinds) for _ in range(rng.choice([3, 8, 30, 230]))]
    text = io.StringIO(newline="")
    title = rng.choice([[], ["Sales 2024"], ["Sales", ""], ['The "best" shops', ""]])
    text.writelines(line + line_end for line in title)
    table = [[f"col{at}" for at in range(len(kinds))], *rows]
    if quoting == "none":
        text.writelines(separator.join(map(str, row)) + line_end for row in table)
    else:
        csv.writer(
            text,
            delimiter=separator,
            lineterminator=line_end,
            quotechar="'" if quoting == "single" else '"',
            doublequote=quoting != "backslash",
            escapechar="\\" if quoting == "backslash" else None,
            quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
        ).writerows(table)
    footer = rng.choice([[], ["", "Source: our survey"], ["", "Rounded", "* provisional"]])
    text.writelines(line + line_end for line in footer)
    return text.getvalue(), rows, {"quoting": quoting, "separator": separator}


def outcome(path, seed):
    text, rows, options = random_file(random.Random(seed))
    path.write_bytes(text.encode())
    try:
        frame, message = read_noted(path)
        if frame.rows() == rows:
            return "exact"
    except ValueError as error:
        message = str(error)
    assert "quoting" in message, f"seed {seed} is silently different"
    assert read_noted(path, **options)[0].rows() == rows, f"seed {seed} ignores the flags"
    return "named"


def test_random_dialects_are_read_exactly_or_the_doubt_is_named(tmp_path):
    outcomes = [outcome(tmp_path / "t.csv", seed) for seed in range(200)]
    assert outcomes.count("exact") > 0.95 * len(outcomes)
