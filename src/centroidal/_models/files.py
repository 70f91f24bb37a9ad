"""Model files, as JSON or binary. They hold exact centres and no code. See docs/models.md."""

import codecs
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from centroidal._io.atomic import whole_file
from centroidal._models.archive import ZIP_MARK, is_archive, read_archive, write_archive
from centroidal._models.model import FittedModel
from centroidal._models.tagged_json import decode, encode
from centroidal._tables.scaling import Scaling

# A model of arrays must work without polars, so the code for tables is imported where it is used.
if TYPE_CHECKING:
    from centroidal._tables.features.preparation import Preparation

FORMAT_NAME = "centroidal-model"
FORMAT_VERSION = 4

_OPENING_BYTES = 4096
_DAMAGE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)


def write_model(model: FittedModel, path: str | os.PathLike[str]) -> None:
    """Write `model` to `path`, whole or not at all."""
    is_binary = Path(path).suffix.lower() == ".npz"
    if model.preparation is not None:
        from centroidal._models.privacy import anonymous

        model = anonymous(model)
    document = _to_document(model, is_binary)
    # A model that could not be read again must fail now, while its owner can still refit it.
    try:
        _from_document(document)
    except ValueError as error:
        raise ValueError(f"cannot save the model to {path}: {error}") from None
    with whole_file(Path(path)) as temporary:
        if is_binary:
            write_archive(
                temporary,
                json.dumps(document | {"centers": None}, allow_nan=False),
                document["centers"],
            )
        else:
            temporary.write_text(_lay_out(document), encoding="utf-8")


def read_model(path: str | os.PathLike[str]) -> FittedModel:
    """Read a model file, raising ValueError if it is damaged, too new or something else."""
    document = _read_document(Path(path))
    version = document.get("version")
    if type(version) is int and version > FORMAT_VERSION:
        raise ValueError(
            f"{path} is a model in format {version}, newer than format {FORMAT_VERSION}, "
            "which this version reads; upgrade centroidal"
        )
    try:
        return _from_document(document)
    except ValueError as error:
        raise ValueError(f"{path} is a damaged model file: {error}") from None


def is_model_file(path: Path) -> bool:
    """Tell a model, even a damaged one, from a table, which may be JSON too."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        opening = file.read(_OPENING_BYTES).removeprefix(codecs.BOM_UTF8).lstrip()
    if opening.startswith(ZIP_MARK):
        return is_archive(opening)
    laid_out = opening.splitlines()[:1] == [b"{"]
    return laid_out or (opening.startswith(b"{") and FORMAT_NAME.encode() in opening)


def _to_document(model: FittedModel, is_binary: bool) -> dict[str, Any]:
    centers = np.asarray(model.centers)
    scaling = model.scaling and {
        "offset": _as_list(model.scaling.offset),
        "scale": _as_list(model.scaling.scale),
    }
    optional = {
        "preparation": model.preparation and model.preparation.as_record(),
        "cleaning": model.preparation and model.preparation.cleaning.as_record(),
        "cluster_names": list(model.names),
        "prices": None if model.prices is None else _as_list(model.prices),
        "decimals": model.decimals,
    }
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "method": model.method,
        "parameters": {name: encode(value) for name, value in model.parameters.items()},
        "metric": model.metric,
        "columns": None if model.columns is None else [str(name) for name in model.columns],
        "scaling": scaling,
        "fill_values": None if model.fill_values is None else _as_list(model.fill_values),
        **{name: value for name, value in optional.items() if value},
        "dtype": "float32" if centers.dtype == np.float32 else "float64",
        "shape": list(centers.shape),
        "centers": centers if is_binary else _as_list(centers),
        "attributes": {name: encode(value) for name, value in model.attributes.items()},
    }


def _as_list(numbers: np.ndarray) -> list[Any]:
    return np.asarray(numbers, dtype=np.float64).tolist()


def _lay_out(document: dict[str, Any]) -> str:
    """Put each field, centre and prepared column on its own line, so that models diff well."""
    fields = []
    for name, value in document.items():
        if name in ("centers", "preparation"):
            text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
        else:
            text = json.dumps(value, allow_nan=False)
        fields.append(f'  "{name}": {text}')
    return "{\n" + ",\n".join(fields) + "\n}\n"


def _read_document(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        opening = file.read(_OPENING_BYTES).removeprefix(codecs.BOM_UTF8)
        centers = None
        if opening.startswith(ZIP_MARK) and is_archive(opening):
            opening, centers = read_archive(path)
            file.seek(0, os.SEEK_END)
        # A data file given in a model's place is refused unread, however large it is.
        if not opening.lstrip().startswith(b"{"):
            reason = "it is not a JSON object" if opening else "it is empty"
            raise ValueError(f"{path} is not a centroidal model file: {reason}")
        content = opening + file.read()
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{path} is a damaged model file: its JSON breaks at {place}") from None
    except _DAMAGE:
        raise ValueError(f"{path} is a damaged model file: it is not readable JSON") from None
    if document.get("format") != FORMAT_NAME:
        raise ValueError(f'{path} is not a centroidal model file: no "format": "{FORMAT_NAME}"')
    return document if centers is None else document | {"centers": centers}


def _from_document(document: dict[str, Any]) -> FittedModel:
    has_prices = document.get("method") == "BalancedKMeans"
    version = _choice(document, "version", list(range(1, FORMAT_VERSION + 1)))
    is_table = (version == 2 and not has_prices) or (version > 2 and "preparation" in document)
    centers = _centers(document)
    width = centers.shape[1]
    has_fill_values = _field(document, "fill_values", list | None) is not None
    return FittedModel(
        method=_field(document, "method", str),
        parameters=_named_values(document, "parameters"),
        centers=centers,
        columns=_columns(document, width),
        scaling=_scaling(document, width),
        fill_values=_numbers(document, "fill_values", [width]) if has_fill_values else None,
        metric=_choice(document, "metric", ["euclidean", "cosine"]),
        attributes=_named_values(document, "attributes"),
        preparation=_preparation(document, width) if is_table else None,
        names=_cluster_names(document, len(centers))
        if is_table or "cluster_names" in document
        else (),
        prices=_numbers(document, "prices", [len(centers)])
        if has_prices or (version > 2 and "prices" in document)
        else None,
        decimals=_decimals(document),
    )


def _preparation(document: dict[str, Any], width: int) -> "Preparation":
    from centroidal._tables.features.preparation import Preparation

    return Preparation.from_record(
        _field(document, "preparation", list), width, document.get("cleaning")
    )


def _decimals(document: dict[str, Any]) -> dict[str, str]:
    marks = _field(document, "decimals", dict) if "decimals" in document else {}
    if not all(mark in (".", ",") for mark in marks.values()):
        raise ValueError('"decimals" must hold a point or a comma for each column')
    return marks


def _field(document: dict[str, Any], name: str, kind: Any) -> Any:
    if name not in document:
        raise ValueError(f'"{name}" is missing')
    if not isinstance(document[name], kind) or isinstance(document[name], bool):
        raise ValueError(f'"{name}" holds the wrong kind of value')
    return document[name]


def _choice(document: dict[str, Any], name: str, choices: list[Any]) -> Any:
    if _field(document, name, type(choices[0])) not in choices:
        raise ValueError(f'"{name}" must be {" or ".join(map(json.dumps, choices))}')
    return document[name]


def _numbers(
    document: dict[str, Any], name: str, shape: list[int], dtype: str = "float64"
) -> np.ndarray:
    complaint = ValueError(f'"{name}" must hold {" x ".join(map(str, shape))} finite numbers')
    if isinstance(numbers := document.get(name), np.ndarray):
        if list(numbers.shape) != shape or numbers.dtype != dtype or not np.isfinite(numbers).all():
            raise complaint
        return numbers
    cells = np.array(_field(document, name, list), dtype=object)
    if list(cells.shape) != shape or not set(map(type, cells.flat)) <= {int, float}:
        raise complaint
    try:
        with np.errstate(over="ignore"):
            numbers = cells.astype(dtype)
    except OverflowError:
        raise complaint from None
    if not np.isfinite(numbers).all():
        raise complaint
    return numbers


def _centers(document: dict[str, Any]) -> np.ndarray:
    shape = _field(document, "shape", list)
    if len(shape) != 2 or not all(type(size) is int and size > 0 for size in shape):
        raise ValueError('"shape" must be two positive whole numbers')
    return _numbers(document, "centers", shape, _choice(document, "dtype", ["float32", "float64"]))


def _columns(document: dict[str, Any], width: int) -> list[str] | None:
    columns = _field(document, "columns", list | None)
    if columns is None:
        return None
    if set(map(type, columns)) != {str} or not len(columns) == len(set(columns)) == width:
        raise ValueError(f'"columns" must hold {width} different names')
    return columns


def _cluster_names(document: dict[str, Any], n_clusters: int) -> tuple[str, ...]:
    names = _field(document, "cluster_names", list)
    if len(names) != n_clusters or set(map(type, names)) != {str}:
        raise ValueError(f'"cluster_names" must hold {n_clusters} names')
    return tuple(names)


def _scaling(document: dict[str, Any], width: int) -> Scaling | None:
    fields = _field(document, "scaling", dict | None)
    if fields is None:
        return None
    scaling = Scaling(_numbers(fields, "offset", [width]), _numbers(fields, "scale", [width]))
    if not (scaling.scale > 0).all():
        raise ValueError('"scale" must hold positive numbers')
    return scaling


def _named_values(document: dict[str, Any], name: str) -> dict[str, Any]:
    values = {}
    for key, data in _field(document, name, dict).items():
        try:
            values[key] = decode(data)
        except _DAMAGE:
            raise ValueError(f'{key!r} in "{name}" cannot be read') from None
    return values
