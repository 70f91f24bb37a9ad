"""What people do first, on generated data. Prints a hash of each result, for check_wheel.py."""

import contextlib
import hashlib
import io
import itertools
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris, load_sample_image, make_blobs

import centroidal
from centroidal._cli.main import main


def show(name: str, *results: Any) -> None:
    """Print a name, and a hash of the results' bits."""
    bits = b"".join(np.asarray(result).tobytes() for result in results)
    print(f"{name}: {hashlib.sha256(bits).hexdigest()[:16]}")


def use(rows: Any, k: int | str, weights: np.ndarray | None = None, **options: Any) -> None:
    """Fit, and apply the model in each way."""
    model = centroidal.KMeans(k, random_state=0, **options).fit(rows, sample_weight=weights)
    fitted = model.cluster_centers_, model.labels_, model.inertia_
    applied: tuple[Any, ...] = (
        model.predict(rows),
        model.predict(rows[:1]),
        model.transform(rows[:500]),
    )
    if model.n_clusters_ >= 3:
        applied += (*model.nearest(rows, 3), *model.nearest(rows[:1], 3))
    name = f"{type(rows).__name__} {rows.shape} {np.asarray(rows).dtype}, k={k} {options or ''}"
    show(name, *fitted, *applied, model.score(rows))


def blobs(n_rows: int, n_columns: int, dtype: type) -> np.ndarray:
    """Return rows in ten groups."""
    return make_blobs(n_rows, n_columns, centers=10, cluster_std=3, random_state=0)[0].astype(dtype)


def run_command(line: str) -> None:
    """Run a command that writes out.csv."""
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*line.split(), "-o", "out.csv"]) == 0
    show(line, Path("out.csv").read_bytes())
    Path("out.csv").unlink()


assert Path(centroidal.__path__[0]).samefile("centroidal"), "the wheel was not imported"
rng = np.random.default_rng(0)
shapes = (500, 1), (20_000, 1), (5000, 2), (5000, 10), (2000, 64), (1000, 384)
for dtype in np.float64, np.float32:
    tables = [load_iris().data.astype(dtype), *(blobs(*shape, dtype) for shape in shapes)]
    for rows, k in itertools.product(tables, (3, 8, 30, "auto")):
        use(rows, k)
    for rows, k in itertools.product((blobs(50_000, 2, dtype), blobs(30_000, 10, dtype)), (8, 100)):
        use(pd.DataFrame(rows), k, rng.random(len(rows)))
    use(tables[4], 30, effort="low")
    use(tables[-1], 30, metric="cosine")
    for k in 8, 100:
        stream = centroidal.KMeans(k, random_state=0)
        for batch in np.array_split(tables[4], 5):
            stream.partial_fit(batch)
        show(f"stream, k={k}", stream.cluster_centers_)
    for problems in tables[5], tables[4].reshape(50, 100, 10):
        show(f"many of {problems.shape}", *centroidal.fit_many(problems, 4, random_state=0))
    quantizer = centroidal.Quantizer(n_parts=8, n_levels=2, random_state=0).fit(tables[5])
    show("codes", quantizer.transform(tables[5]), quantizer.transform(tables[5][:1]))
    for metric in "euclidean", "cosine":
        groups = np.arange(5000) % 3
        show(metric, centroidal.metrics.silhouette_samples(tables[4], groups, metric=metric))
    # Wide noise has no distinct clusters, as embeddings have none.
    for rows in rng.normal(size=(20_000, 384)).astype(dtype), blobs(20_000, 384, dtype):
        use(rows, 10)
        use(rows, 100)
        use(rows, 600)

np.savetxt("rows.txt", blobs(5000, 2, np.float64))
run_command("fit rows.txt -k 15")
run_command("fit rows.txt")
example = Path(__file__).parents[1] / "examples" / "customers.py"
subprocess.run([sys.executable, example, "customers.csv"], check=True, capture_output=True)
run_command("analyze customers.csv --report report.html")

photo = load_sample_image("china.jpg")
show("palette", repr(centroidal.image.palette(photo, 6, random_state=0)))
for picture, k in itertools.product((photo, photo[::6, ::6]), (16, 256)):
    quantized = centroidal.image.quantize(picture, k, dither=k > 16, random_state=0)
    show(f"{picture.shape}, {k} colours", quantized)
