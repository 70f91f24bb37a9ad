import json

import numpy as np
import pandas as pd
import pytest
import sklearn.cluster
from sklearn.base import clone

import centroidal
from centroidal import baselines
from tests.data import blobs
from tests.models.test_record import FORMAT_1, changed

ROWS = blobs([(0, 0), (20, 0), (0, 30)], 40, 1)
NEW_ROWS = np.random.default_rng(1).uniform(-10, 40, size=(500, 2))
ESTIMATORS = [
    pytest.param(package, name, id=name)
    for package in (centroidal, baselines)
    for name in getattr(package, "__all__", ())
    if name[0].isupper()
]
QUICK = {"n_clusters": 3, "n_swaps": 20, "random_state": 0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def reloaded(model, path):
    centroidal.save(model, path)
    return centroidal.load(path)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("package", "name"), ESTIMATORS)
def test_every_estimator_comes_back_the_same(package, name, dtype, path):
    model = getattr(package, name)()
    offered = model.get_params(deep=False)
    model.set_params(**{key: value for key, value in QUICK.items() if key in offered})
    if offered.get("k_range"):
        model.set_params(k_range=(2, 6))
    loaded = reloaded(model.fit(ROWS.astype(dtype)), path)
    assert type(loaded) is type(model)
    assert loaded.get_params() == model.get_params()
    if name == "Quantizer":
        np.testing.assert_array_equal(loaded.codebooks_, model.codebooks_, strict=True)
    else:
        np.testing.assert_array_equal(loaded.cluster_centers_, model.cluster_centers_, strict=True)
        np.testing.assert_array_equal(loaded.predict(NEW_ROWS), model.predict(NEW_ROWS))
    np.testing.assert_array_equal(loaded.transform(NEW_ROWS), model.transform(NEW_ROWS))
    for attribute in ("inertia_", "n_iter_", "n_clusters_", "scores_", "linkage_", "history_"):
        np.testing.assert_equal(getattr(loaded, attribute, None), getattr(model, attribute, None))


def test_a_clear_choice_of_k_comes_back_without_a_runner_up(path):
    model = centroidal.KMeans("auto").fit(ROWS)
    assert model.close_runner_up_ is None
    assert reloaded(model, path).close_runner_up_ is None


def test_column_names_are_kept_and_checked(path):
    frame = pd.DataFrame(ROWS, columns=["größe", "年齢"])
    model = centroidal.KMeans(3, random_state=0).fit(frame)
    loaded = reloaded(model, path)
    np.testing.assert_array_equal(loaded.predict(frame), model.labels_)
    with pytest.raises(ValueError, match="feature names"):
        loaded.predict(frame[["年齢", "größe"]])


def test_the_cosine_metric_is_kept(path):
    model = centroidal.KMeans(3, metric="cosine", random_state=0).fit(ROWS)
    loaded = reloaded(model, path)
    assert loaded.score(NEW_ROWS) == model.score(NEW_ROWS)
    assert json.loads(path.read_text())["metric"] == "cosine"


def test_a_scaled_model_takes_rows_in_the_units_of_its_file(path):
    # Unscaled, the second row would be nearer the centre (35, 4400) than (55, 6800).
    rows = pd.DataFrame({"age": [35, 60, 20, np.nan], "spend": [4400, 4400, 6800, 4400]})
    model = centroidal.load(FORMAT_1)
    for loaded in (model, reloaded(model, path)):
        assert loaded.predict(rows).tolist() == [0, 1, 0, 0]


def test_a_loaded_model_can_be_fitted_again(path):
    model = centroidal.KMeans(3, init=ROWS[[80, 0, 40]], random_state=np.random.default_rng(0))
    loaded = reloaded(model.fit(ROWS), path)
    np.testing.assert_array_equal(clone(loaded).fit(ROWS).labels_, model.labels_)


def test_fitting_again_forgets_the_old_scaling():
    model = centroidal.load(FORMAT_1).set_params(n_clusters=3, k_range=None).fit(ROWS)
    np.testing.assert_array_equal(model.predict(ROWS), model.labels_)


@pytest.mark.parametrize("package", [centroidal, sklearn.cluster])
def test_an_inner_estimator_keeps_its_class_and_parameters(package, path):
    method = package.KMeans(n_init=2, random_state=4)
    sweep = centroidal.SweepK(method, k_range=(2, 4))
    inner = reloaded(sweep.fit(ROWS), path).estimator
    assert (type(inner), inner.get_params()) == (package.KMeans, sweep.estimator.get_params())


def test_code_is_left_out_with_a_warning(path):
    model = centroidal.KMeans(3, init=lambda X, k, random_state: X[:k], callback=lambda _: False)
    model.fit(ROWS)
    with pytest.warns(UserWarning, match="init=.* cannot be saved") as caught:
        loaded = reloaded(model, path)
    assert len(caught) == 1
    assert (loaded.init, loaded.callback) == ("k-means++", None)
    np.testing.assert_array_equal(loaded.predict(ROWS), model.labels_)


def test_only_our_own_fitted_estimators_are_saved(path):
    with pytest.raises(ValueError, match="not fitted"):
        centroidal.save(centroidal.KMeans(), path)
    with pytest.raises(ValueError, match="not sklearn"):
        centroidal.save(sklearn.cluster.KMeans(3).fit(ROWS), path)
    assert not path.exists()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"method": "collections.OrderedDict"}, "not known"),
        ({"method": "load"}, "not known"),
        ({"parameters": {"colour": 1}}, "no parameter 'colour'"),
        ({"attributes": {"history_": [1]}}, "history_ is damaged"),
    ],
)
def test_unknown_names_are_refused(path, fields, message):
    with pytest.raises(ValueError, match=f"model.json.*{message}"):
        centroidal.load(changed(path, **fields))


def test_a_file_sets_nothing_but_fitted_attributes(path):
    model = centroidal.load(changed(path, attributes={"predict": 1, "__class__": 1}))
    assert "predict" not in vars(model)
