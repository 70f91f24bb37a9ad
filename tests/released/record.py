"""Record the installed release: ``python -m tests.released.record FOLDER``.

The folder gets a pickle and a model file of each kind of estimator, with the labels that each
gives the generated rows below.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import centroidal
from centroidal import baselines
from centroidal._cli.main import main

# Arithmetic, not random draws, so that the rows are the same under every version of NumPy.
_STEPS = np.arange(90)
ROWS = np.column_stack([np.sin(_STEPS * 1.7), np.cos(_STEPS * 2.9)]).round(3)
ROWS += np.array([[2, 1], [14, 3], [5, 16]])[_STEPS % 3]
NEXT_BATCH = ROWS[::2] + 0.25
TABLE = pd.DataFrame(
    {
        "id": [f"C{step:04}" for step in _STEPS],
        "amount": np.exp(ROWS[:, 0] / 2).round(2),
        "score": np.where(_STEPS % 11, ROWS[:, 1], np.nan),
        "plan": np.array(["basic", "plus", "team"])[_STEPS % 3],
        "rating": np.array(["Disagree", "Neutral", "Agree"])[(_STEPS + _STEPS // 40) % 3],
        "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(_STEPS % 3 * 400 + _STEPS, "D"),
        "is_active": _STEPS % 3 == 0,
    }
)


_GROUPS = _STEPS % 3
# One variable of each kind that format 3 added.
KINDS = pd.DataFrame(
    {
        "lat": 30 + ROWS[:, 0],
        "lon": 5 * ROWS[:, 1],
        **{f"week {week}": 20 + (_GROUPS - 1) * week + ROWS[:, 0] for week in range(1, 9)},
        "buys": np.array(["tea; jam", "beer; nuts", "jam; nuts", "tea"])[_GROUPS + (_STEPS > 85)],
        "rating": np.where(_STEPS % 7, 1 + _GROUPS + _STEPS % 2, 99),
        "remark": np.array(["warm red soup", "cold blue lake", "dry green hay"])[_GROUPS],
        "embedding": list(np.column_stack([ROWS, ROWS**2, np.cos(ROWS)]).astype(np.float32)),
        "weight": 1 + _STEPS % 4 / 2,
    }
)


# Columns that only describe, an outcome, and rows that answered too little.
DESCRIBED = TABLE.assign(
    **{f"q{n}": np.where(_STEPS < 84, 1 + _GROUPS + (_STEPS + n) % 2, np.nan) for n in range(9)},
    left=np.where(_STEPS % 4 < _GROUPS, "yes", "no"),
    agent=[f"agent {step % 35}" for step in _STEPS],
    remark=[f"{text} is what was said in call {step}" for step, text in enumerate(KINDS["remark"])],
)
DESCRIBED.loc[84:, ["score", "plan", "rating"]] = None
LOG = pd.concat([TABLE, TABLE[::2].assign(amount=7.5, plan="team", joined=TABLE["joined"].max())])


def rows_for(name):
    own = {"table-kinds": KINDS, "table-described": DESCRIBED, "table-log": LOG}
    return own.get(name, TABLE if name.startswith("table") else ROWS)


def digits_of(model, name):
    """Return the labels of the model's rows, or a quantiser's codes, as one string."""
    method = model.predict if hasattr(model, "predict") else model.transform
    return "".join(map(str, np.ravel(method(rows_for(name)))))


def next_batch_for(name):
    return sparse.csr_array(NEXT_BATCH) if name.endswith("sparse") else NEXT_BATCH


def _streamed(model, repeats, kind=np.asarray):
    for turn in range(3):
        model.partial_fit(kind(np.vstack([ROWS + 0.01 * (turn + 3 * r) for r in range(repeats)])))
    return model


def _scaled_by_the_command():
    with tempfile.TemporaryDirectory() as folder:
        table, model = Path(folder) / "table.csv", Path(folder) / "model.json"
        pd.DataFrame(np.vstack([ROWS, [np.nan, 3]]), columns=["x", "y"]).to_csv(table, index=False)
        options = ["-k", "3", "--scale", "--missing", "mean", "--model", str(model)]
        main(["fit", str(table), *options])
        return centroidal.load(model)


def _analyzed_by_the_command(rows, *options):
    with tempfile.TemporaryDirectory() as folder:
        table, model = Path(folder) / "table.csv", Path(folder) / "model.json"
        rows.to_csv(table, index=False)
        main(["analyze", str(table), *options, "--model", str(model)])
        return centroidal.load(model)


def fitted_models():
    import dask.array as da

    kmeans = centroidal.KMeans
    kinds = [getattr(centroidal, name) for name in centroidal.__all__ if name[0].isupper()]
    kinds += [getattr(baselines, name) for name in baselines.__all__]
    models = {}
    for model in (kind() for kind in kinds):
        options = {"n_clusters": 3, "random_state": 0, "n_swaps": 20, "generations": 2}
        options |= {"k_range": (1, 6)} if "n_clusters" not in model.get_params() else {}
        known = model.get_params()
        models[type(model).__name__] = model.set_params(
            **{name: value for name, value in options.items() if name in known}
        ).fit(ROWS)
    return models | {
        "auto": kmeans("auto", random_state=0).fit(ROWS),
        "cosine": kmeans(3, metric="cosine", random_state=0).fit(ROWS),
        "stream": _streamed(kmeans(3, random_state=0), 1),
        "stream-auto": _streamed(kmeans("auto", random_state=0), 2),
        "scaled": _scaled_by_the_command(),
        "stream-sparse": _streamed(kmeans(3, random_state=0), 1, sparse.csr_array),
        "limited": centroidal.BalancedKMeans(4, size_max=25, random_state=0).fit(ROWS),
        "table": centroidal.TableKMeans(random_state=0).fit(TABLE),
        "table-command": _analyzed_by_the_command(TABLE),
        "table-log": _analyzed_by_the_command(LOG, "--per", "id", "-k", "3"),
        "table-limited": _analyzed_by_the_command(TABLE, "-k", "4", "--balanced"),
        "table-refitted": centroidal.TableKMeans(2, random_state=0)
        .fit(TABLE)
        .refit(TABLE, n_clusters=3),
        "table-widened": centroidal.TableKMeans(3, random_state=0)
        .fit(TABLE)
        .refit(pd.concat([TABLE, TABLE[:20].assign(score=400.0, plan="new")]), n_clusters=4),
        "residual": centroidal.Quantizer(3, n_parts=2, n_levels=2, random_state=0).fit(ROWS),
        "table-described": centroidal.TableKMeans(3, outcomes=["left"], random_state=0).fit(
            DESCRIBED
        ),
        "named": kmeans(3, random_state=0).fit(ROWS).rename({0: "one", 2: "one"}).refit(NEXT_BATCH),
        "index": kmeans(3, objective="index", random_state=0).fit(ROWS),
        "table-kinds": centroidal.TableKMeans(
            3,
            roles={"remark": "text", "buys": "ticks"},
            missing_values={"rating": [99]},
            random_state=0,
        ).fit(KINDS, sample_weight="weight"),
        "dask": kmeans(3, random_state=0).fit(da.from_array(ROWS, (30, 2))),
    }


def record(folder):
    import dask

    expected = {}
    for name, model in fitted_models().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        centroidal.save(model, folder / f"{name}.json")
        if name in ("KMeans", "named", "table-kinds", "Quantizer"):
            centroidal.save(model, folder / f"{name}.npz")
        expected[name] = {
            "attributes": sorted(key for key in model.__getstate__() if key[0] != "_"),
            "labels": digits_of(model, name),
        }
        if name.startswith("stream"):
            # A pickle leaves out the sample of rows, so it need not go on as the model would.
            centers = (
                pickle.loads(pickle.dumps(model)).partial_fit(next_batch_for(name)).cluster_centers_
            )
            expected[name]["next_centers"] = centers.tolist()
    expected["dask"]["dask_version"] = dask.__version__
    lines = (f"{json.dumps(key)}: {json.dumps(item)}" for key, item in expected.items())
    (folder / "_expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
