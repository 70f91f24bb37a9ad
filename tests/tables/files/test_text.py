"""Text tables, however they were saved, give the numbers that were put in."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from centroidal._io.source import open_source
from centroidal._tables.files.formats.delimited import parse_batch, sniff
from centroidal._tables.files.options import ColumnChoice, ReadOptions
from centroidal._tables.files.reading import read_table
from tests.data import public_file
from tests.tables.files.reading import read_features

XY = [[1234.5, -2], [3.25, 4000], [5, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1234.5,-2\n3.25,4000\n5,6",
        "x\ty\n1234.5\t-2\n3.25\t4000\n5\t6\n",
        "x;y\n1234.5;-2\n3.25;4000\n5;6\n",
        "x|y\r1234.5|-2\r3.25|4000\r5|6\r",
        "x,y\n1234.5,-2\r\n3.25,4000\r5,6\n",
        "  x   y\n  1234.5 \t -2  \n\n 3.25 4000\n5 6\n\n",
        "x y\n1234,5 -2\n3,25 4000\n5 6\n",
        'name x y\n"Ann  Lee" 1234.5 -2\n"Bo" 3.25 4000\n"Cy" 5 6\n',
        '"x" "y"\n"1" 1234.5 -2\n"2" 3.25 4000\n"3" 5 6\n',
        "sep=:\nx:y\n1234.5:-2\n3.25:4000\n5:6\n",
        "x;y\n1.234,5;-2\n3,25;4.000\n5;6\n",
        "x;y\n1\u00a0234,50 €;−2\n3,25 €;4 000\n5,00 €;6\n",
        "x;y\nCHF 1'234.50;2-\n3.25;4'000\n5;6\n",
        'x,y\n"$1,234.50",(2%)\n$3.25,"4,000%"\n$5,6%\n',
        'x,y\n"1234,5",-2\n"3,25",4000\n5,6\n',
        'name, x, y\n"Lee, Ann", 1234.5, -2\nBo, 3.25, 4000\nCy, 5, 6\n',
        'x, name, y\n1234.5, "Lee, Ann", -2\n3.25, "Bo", 4000\n5, "Cy", 6\n',
        'item,x,y\n5" nail,1234.5,-2\n"two\nlines",3.25,4000\nbolt,5,6\n',
        "Sales 2024;\n;\nx;y\n1234,5;-2\n;\n3,25;4000\n5;6\n;\n",
        "Sales, all regions, 2024\nx,y\n1234.5,-2\n3.25,4000\n5,6\n",
        "Rows,3\nYear,2024\n\nx,y\n1234.5,-2\n3.25,4000\n5,6\n",
        "# made by a script\n# x,y\n1234.5,-2\n3.25,4000\n5,6\n",
        "day,x,y\n1 Jan 2024 10 20,1234.5,-2\n2 Jan 2024 11 30,3.25,4000\n3 Jan 2024 1 5,5,6\n",
        "shop\tx\ty\nStore 1\t1234.5\t-2\nStore 2\t3.25\t4000\nStore 7\t5\t6\n",
        "x\ty\n1 234,5\t-2\n3,25\t4 000\n5\t6\n",
        "x\t\ty\n1234.5\t-2\n3.25\t4000\n5\t\t6\n",
        "x,y\n(kg),(m)\n1234.5,-2\n3.25,4000\n5,6\n",
        "who,x,y\na,1234.5,-2\nb,3.25,4000\nc,5,6\nTotal,1242.75,4004\n\nSource: us\n",
        "x,y\n1234.5,-2,\n3.25,4000,\n5,6,\n",
        ",x,y\n0,1234.5,-2\n1,3.25,4000\n2,5,6\n",
        "x,y\n1.2345e3,-2E0\n３.２５,+4000\n5.,6.0\n",
    ],
)
def test_ways_to_write_one_table(read, text):
    features = read(text)
    assert features.rows.tolist() == XY
    assert features.columns == ["x", "y"]
    assert features.n_missing_rows == 0


@pytest.mark.parametrize("top", ["x,y\n", "", "x^2,y\n"])
def test_header_is_not_data(read, top):
    assert read(top + "50,50\n52,52\n").rows.tolist() == [[50, 50], [52, 52]]


def test_comma_as_separator_or_decimal_mark(read):
    features = read("7,5\n2,25\n4,75\n")
    assert features.rows.tolist() == [[7, 5], [2, 25], [4, 75]]
    assert "--decimal" in features.notices[0]
    assert read("7,5\n2,25\n4,75\n", decimal=",").rows.tolist() == [[7.5], [2.25], [4.75]]
    assert read("price\n7,5\n2,25\n4\n").rows.tolist() == [[7.5], [2.25], [4]]


def test_ambiguous_thousands_get_a_notice_and_obey_the_flag(read):
    text = "x;y\n1,234;1\n2,500;7\n"
    assert "--decimal" in read(text).notices[0]
    assert read(text, decimal=",").rows[:, 0].tolist() == [1.234, 2.5]
    assert read(text, decimal=".").rows[:, 0].tolist() == [1234, 2500]


def test_one_column_can_show_that_a_whole_table_groups_thousands(read):
    features = read("year;pay\n1,957;950\n1,984;1,006\n")
    assert features.rows.tolist() == [[1957, 950], [1984, 1006]]
    assert len(features.notices) == 1


def test_numbers_as_column_names(read):
    text = "land,2019,2020\nA,1.5,2\nB,3,4\nC,5,7\n"
    assert read(text).columns == ["2019", "2020"]
    assert len(read(text, header=False).rows) == 4
    assert read("400,410\n1,2\n5,3\n", header=True).columns == ["400", "410"]
    assert read("9,9\nx,y\n1,2\n5,3\n", skip_rows=1).rows.tolist() == [[1, 2], [5, 3]]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", ["größe", "身長"]),
        ("utf-16", ["größe", "身長"]),
        ("utf-16-be", ["größe", "вес"]),
        ("utf-32", ["größe", "身長"]),
        ("cp1252", ["größe", "coût €"]),
        ("cp1251", ["Возраст клиента", "Годовой доход"]),
        ("cp932", ["お客様の年齢", "年間の収入データ"]),
    ],
)
def test_encodings(read, encoding, names):
    features = read((",".join(names) + "\n1,2\n5,3\n").encode(encoding))
    assert features.columns == names
    assert features.rows.tolist() == [[1, 2], [5, 3]]


def test_a_guessed_code_page_is_told_and_can_be_overridden(read):
    data = "年龄,收入\n1,2\n5,3\n".encode("gbk")
    assert "--encoding" in read(data).notices[0]
    assert read(data, encoding="gbk").columns == ["年龄", "收入"]


def test_surprises_after_the_head(read):
    start = "name,x,y\n" + "plain,1.5,2\n" * 20_000
    features = read((start + 'Zoë,"1,000.5",NA\nBo,3,4\n').encode("cp1252"))
    assert features.rows.shape == (20_001, 2)
    assert features.table.cells["name"][-2] == "Zoë"
    with pytest.raises(ValueError, match=r"column 'y'.*line 20002 \('four'\)"):
        read(start + "Bo,3,four\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,4,5\n6,7\n8,9\n", "line 3 has 3 cells"),
        ("1 2 3\n4 5\n6 7 8\n9 1 2\n", "line 2 has 2 cells"),
        ("1 2\n4 5 6\n6 7\n9 1\n", "line 2 has 3 cells"),
        ("1 2 3\n4 5\n6 7\n9 1\n", "line 1 has 3 cells"),
        ('n,x\na,1\n"b,2\nc,3\n', "line 3 is never closed"),
        ("x,y,z\n1,2,3\n4,5,6\n7,8", "line 4 has too few cells"),
        ('n,x\n"a\nb",1\nc,2\nd,oops\ne,7\n', r"line 5 \('oops'\)"),
        ("x\noops\n1\n2\n4\n", r"line 2 \('oops'\)"),
        ("1 2\n3 oops\n", r"line 2 \('oops'\)"),
        ("x,y\n1,2\nfoo,bar\n3,4\n", r"line 3 \('foo'\)"),
        ("x,y\nfoo,bar\n1,2\n3,4\n", r"line 2 \('foo'\)"),
        ("x,y\n1,abc\n3,4\n", r"line 2 \('abc'\)"),
        ("a,b\nc,d\n", "no column of numbers"),
        ("x,y\n", "no rows"),
        ("\n \n", "no rows"),
    ],
)
def test_faults_are_named_with_their_place(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_gaps_are_dropped_or_filled(read):
    text = "x,y\n1,10\n,20\n3,NA\n8,60\n"
    dropped = read(text)
    assert dropped.rows.tolist() == [[1, 10], [8, 60]]
    assert dropped.spread_labels(np.array([0, 1])).tolist() == [0, -1, -1, 1]
    filled = read(text.replace("NA", "oops"), ColumnChoice(missing="mean"))
    assert filled.rows.tolist() == [[1, 10], [4, 20], [3, 30], [8, 60]]
    assert "line 4 ('oops')" in filled.notices[0]


def test_batches_parse_with_the_dialect_of_the_head(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Title\nx;y\n1,5;2\n3,5;4\n")
    dialect = sniff(open_source(path), ReadOptions())
    batch = parse_batch(b"7,5;8\n", dialect, lines_before=100)
    assert batch.cells.rows() == [("7,5", "8")]
    assert batch.place(0) == "line 101"


@pytest.mark.parametrize("name", ["s1", "s3-gt", "dim10", "bridge", "letter", "tsplib3038"])
def test_public_sets_keep_every_column(name):
    path = public_file(f"{name}.txt")
    np.testing.assert_array_equal(read_features(path).rows, np.loadtxt(path))


def spell(value, decimal, thousands, unit):
    digits = f"{value:_.2f}".replace(".", decimal).replace("_", thousands)
    return unit.format(digits)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    seed=st.integers(0, 2**16),
    shape=st.tuples(st.integers(3, 30), st.integers(2, 5)),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0")]),
    unit=st.sampled_from(["{}", "{}", "${}", "{} €", "{}%"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    texts=st.lists(st.text('abé ,;"|\n', max_size=6).map("n{}".format), max_size=3),
    title=st.booleans(),
    header=st.booleans(),
    packed=st.booleans(),
)
def test_random_dialects(
    tmp_path_factory,
    seed,
    shape,
    separator,
    marks,
    unit,
    line_end,
    encoding,
    quoting,
    texts,
    title,
    header,
    packed,
):
    numbers = np.random.default_rng(seed).integers(-500_000, 500_000, shape) / 100
    names = [f"größe {number}" for number in range(shape[1])]
    rows = [[spell(value, *marks, unit) for value in row] for row in numbers]
    rows = [[texts[at % len(texts)], *row] if texts else row for at, row in enumerate(rows)]
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([["Übersicht 2024"], []] if title and header else [])
    writer.writerows([["name"] * bool(texts) + names] * header + rows)
    data = text.getvalue().encode(encoding)
    path = tmp_path_factory.mktemp("dialect") / "table.csv"
    path.write_bytes(gzip.compress(data) if packed else data)

    features = read_features(path)
    np.testing.assert_array_equal(features.rows, numbers)
    assert not header or features.columns == names


@settings(derandomize=True, max_examples=300, deadline=None)
@given(text=st.text('12,,.;\t "\n\n\r-a#%\0', max_size=40))
@example(text='  ;2;-%\t; ## "a #-\t\n"')
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("noise") / "table.csv"
    path.write_bytes(text.encode())
    try:
        assert np.isfinite(read_features(path).rows).all()
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_a_name_with_brackets_is_not_a_pattern(tmp_path):
    path = tmp_path / "table[1]*.csv"
    path.write_text("x\n1\n5\n")
    assert read_table(path).n_rows == 2


def test_a_lone_quotation_mark_at_the_end_gets_our_message_alone(read, capfd):
    with pytest.raises(ValueError, match="line 5 is never closed"):
        read('x,y\n1,2\n3,4\n1,1\n1,"')
    assert capfd.readouterr().err == ""
