import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from centroidal._models.files import read_model, write_model
from centroidal._models.model import FittedModel
from centroidal._models.tagged_json import decode, encode

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "model-format-1.json"
seeded = settings(derandomize=True, deadline=None, max_examples=150)
any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.json"


def changed(path, **fields):
    path.write_text(json.dumps(json.loads(FORMAT_1.read_text()) | fields))
    return path


def through_json(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


def test_format_1_is_read_and_written_again_in_the_newest(path):
    record = read_model(FORMAT_1)
    assert record.parameters == {"n_clusters": "auto", "k_range": (1, 4), "random_state": 0}
    assert record.attributes["scores_"] == {1: np.inf, 2: 0.25}
    np.testing.assert_allclose(record.unscaled_centers, [[35, 4400], [55, 6800]])
    write_model(record, path)
    assert path.read_text() == FORMAT_1.read_text().replace('"version": 1', '"version": 4')


@seeded
@given(
    arrays.arrays(
        st.sampled_from([np.float32, np.float64]),
        arrays.array_shapes(min_dims=2, max_dims=2),
        elements={"allow_nan": False, "allow_infinity": False},
    ),
    st.text(),
)
def test_centres_and_names_come_back_bit_for_bit(path, centers, name):
    columns = [f"{name}{number}" for number in range(centers.shape[1])]
    write_model(FittedModel("KMeans", {}, centers, columns), path)
    record = read_model(path)
    assert (record.centers.dtype, record.centers.tobytes()) == (centers.dtype, centers.tobytes())
    assert record.columns == columns


@pytest.mark.parametrize(
    "value", [(1, (2, None)), {3: -np.inf}, {"type": "tuple"}, range(2, 9), np.int64(7), 2**100]
)
def test_parameters_keep_their_kind(value):
    assert through_json(value) == value


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
@pytest.mark.parametrize("kind", [np.random.Generator, np.random.RandomState])
def test_a_generator_goes_on_where_it_stood(kind, bits):
    generator = kind(bits(5))
    generator.normal()
    assert through_json(generator).normal(size=3).tolist() == generator.normal(size=3).tolist()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 5, "centers": "elsewhere"}, "format 5, newer .* upgrade"),
        ({"version": "1"}, "version"),
        ({"format": "other"}, "not a centroidal model"),
        ({"centers": [[1, 2]]}, '"centers" must hold 2 x 2'),
        ({"centers": [[1, 2], [3]]}, '"centers"'),
        ({"centers": [[1, 2], [3, "4"]]}, "centers"),
        ({"centers": [[1, 2], [3, np.nan]]}, '"centers"'),
        ({"centers": [[1, 2], [3, 10**400]]}, "centers"),
        ({"columns": ["a", "a"]}, '"columns" must hold 2 different names'),
        ({"scaling": {"offset": [0, 0], "scale": [1, 0]}}, "scaling.scale"),
        ({"scaling": {"scale": [1, 1]}}, "missing required field `offset`"),
        ({"fill_values": [1]}, '"fill_values"'),
        ({"metric": "manhattan"}, "metric"),
        ({"parameters": {"init": {"type": "array", "dtype": "object", "value": []}}}, "'init'"),
    ],
)
def test_a_changed_file_gets_its_fault_named(path, fields, message):
    with pytest.raises(ValueError, match=f"model.json .*{message}"):
        read_model(changed(path, **fields))


@seeded
@given(st.sampled_from(sorted(json.loads(FORMAT_1.read_text()))), any_json)
def test_no_value_in_any_field_gives_another_kind_of_error(path, field, value):
    try:
        assert read_model(changed(path, **{field: value})).centers.shape == (2, 2)
    except ValueError as error:
        assert "model.json" in str(error)


def test_a_file_cut_off_anywhere_is_refused(path):
    whole = FORMAT_1.read_bytes().rstrip()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"damaged|empty"):
            read_model(path)


@pytest.mark.parametrize(
    "content", [pickle.dumps([1]), b"x,y\n1,2\n", b'{"a": "\xff"}', b'{"a":' + b"[" * 10**5]
)
def test_other_files_are_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="model file"):
        read_model(path)


def test_a_model_that_could_not_be_read_leaves_the_old_file(path):
    path.write_text("old")
    with pytest.raises(ValueError, match="cannot save"):
        write_model(FittedModel("KMeans", {}, np.array([[np.nan]])), path)
    assert path.read_text() == "old"
