"""Model files, as JSON or binary. They hold exact centres and no code. See docs/models.md."""

import codecs
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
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
_Size = Annotated[int, msgspec.Meta(gt=0)]


class _Scaling(msgspec.Struct):
    offset: list[float]
    scale: list[Annotated[float, msgspec.Meta(gt=0)]]


class _Document(msgspec.Struct):
    """The fields of every format. Those with a default are in some files only."""

    version: Annotated[int, msgspec.Meta(ge=1, le=FORMAT_VERSION)]
    method: str
    parameters: dict[str, Any]
    metric: Literal["euclidean", "cosine"]
    columns: list[str] | None
    scaling: _Scaling | None
    fill_values: list[float] | None
    dtype: Literal["float32", "float64"]
    shape: tuple[_Size, _Size]
    centers: list[list[float]]
    attributes: dict[str, Any]
    preparation: list[Any] = []
    cleaning: Any = None
    cluster_names: tuple[str, ...] = ()
    prices: list[float] = []
    decimals: dict[str, Literal[".", ","]] = {}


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
    is_binary = isinstance(document.get("centers"), np.ndarray)
    fields = msgspec.convert(document | {"centers": []} if is_binary else document, _Document)
    k, width = fields.shape
    has_prices = fields.method == "BalancedKMeans" or (fields.version > 2 and "prices" in document)
    is_table = (
        "preparation" in document if fields.version > 2 else fields.version == 2 and not has_prices
    )
    centers = document["centers"] if is_binary else fields.centers
    if fields.columns is not None and not len(fields.columns) == len({*fields.columns}) == width:
        raise ValueError(f'"columns" must hold {width} different names')
    if (is_table or "cluster_names" in document) and len(fields.cluster_names) != k:
        raise ValueError(f'"cluster_names" must hold {k} names')
    return FittedModel(
        method=fields.method,
        parameters=_named_values(fields.parameters, "parameters"),
        centers=_array(centers, "centers", (k, width), fields.dtype),
        columns=fields.columns,
        scaling=_scaling(fields.scaling, width),
        fill_values=None
        if fields.fill_values is None
        else _array(fields.fill_values, "fill_values", (width,)),
        metric=fields.metric,
        attributes=_named_values(fields.attributes, "attributes"),
        preparation=_preparation(fields) if is_table else None,
        names=fields.cluster_names,
        prices=_array(fields.prices, "prices", (k,)) if has_prices else None,
        decimals=dict(fields.decimals),
    )


def _scaling(stored: _Scaling | None, width: int) -> Scaling | None:
    if stored is None:
        return None
    return Scaling(
        _array(stored.offset, "offset", (width,)), _array(stored.scale, "scale", (width,))
    )


def _preparation(fields: _Document) -> "Preparation":
    from centroidal._tables.features.preparation import Preparation

    return Preparation.from_record(fields.preparation, fields.shape[1], fields.cleaning)


def _array(values: Any, name: str, shape: tuple[int, ...], dtype: str = "float64") -> np.ndarray:
    # The centres of a binary file are an array already, and must have the stated type.
    with suppress(ValueError), np.errstate(over="ignore"):
        numbers = values if isinstance(values, np.ndarray) else np.array(values, dtype)
        if (numbers.shape, numbers.dtype) == (shape, dtype) and np.isfinite(numbers).all():
            return numbers
    raise ValueError(f'"{name}" must hold {" x ".join(map(str, shape))} finite numbers')


def _named_values(stored: dict[str, Any], name: str) -> dict[str, Any]:
    values = {}
    for key, data in stored.items():
        try:
            values[key] = decode(data)
        except _DAMAGE:
            raise ValueError(f'{key!r} in "{name}" cannot be read') from None
    return values
