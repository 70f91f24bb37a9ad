"""Values that JSON lacks (arrays, tuples, infinities), written as objects with a ``type`` tag."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

_ARRAY_TYPES = {
    "bool",
    *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)),
    *(f"float{bits}" for bits in (16, 32, 64)),
}
_BIT_GENERATORS = {
    kind.__name__: kind
    for kind in (
        np.random.MT19937,
        np.random.PCG64,
        np.random.PCG64DXSM,
        np.random.Philox,
        np.random.SFC64,
    )
}


@dataclass(frozen=True)
class EstimatorRecipe:
    """An unfitted estimator that is a parameter of another: its class name and parameters."""

    method: str
    parameters: dict[str, Any]


def encode(value: Any) -> Any:
    """Return `value` as strict JSON data, or raise TypeError if it has no such form."""
    if isinstance(value, np.bool_ | np.integer | np.floating):
        value = float(value) if isinstance(value, np.floating) else value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"type": "float", "value": repr(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [encode(item) for item in value]
        case tuple():
            return {"type": "tuple", "value": encode(list(value))}
        case range():
            return {"type": "range", "value": [value.start, value.stop, value.step]}
        case dict():
            return {"type": "dict", "value": [encode(list(pair)) for pair in value.items()]}
        case np.ndarray() if value.dtype.name in _ARRAY_TYPES:
            return {"type": "array", "dtype": value.dtype.name, "value": encode(value.tolist())}
        case np.random.Generator():
            return {"type": "generator", "value": encode(value.bit_generator.state)}
        case np.random.RandomState():
            return {"type": "random-state", "value": encode(value.get_state(legacy=False))}
        case EstimatorRecipe():
            return {"type": "estimator", "method": value.method, "value": encode(value.parameters)}
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def decode(data: Any) -> Any:
    """Undo `encode`. Nothing that the data names is imported or called."""
    match data:
        case list():
            return [decode(item) for item in data]
        case {"type": "float", "value": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"type": "tuple", "value": list(items)}:
            return tuple(decode(items))
        case {"type": "range", "value": [int(start), int(stop), int(step)]}:
            return range(start, stop, step)
        case {"type": "dict", "value": list(pairs)}:
            return dict(decode(pairs))
        case {"type": "array", "dtype": str(dtype), "value": items} if dtype in _ARRAY_TYPES:
            return np.array(decode(items), dtype=dtype)
        case {"type": "generator", "value": state}:
            return np.random.Generator(_bit_generator(decode(state)))
        case {"type": "random-state", "value": state}:
            return _random_state(decode(state))
        case {"type": "estimator", "method": str(method), "value": parameters}:
            return EstimatorRecipe(method, dict(decode(parameters)))
        case dict():
            raise ValueError("a value has no known type")
    return data


def _bit_generator(state: Any) -> np.random.BitGenerator:
    bits = _BIT_GENERATORS[state["bit_generator"]]()
    bits.state = state
    return bits


def _random_state(state: Any) -> np.random.RandomState:
    random_state = np.random.RandomState(_bit_generator(state))
    random_state.set_state(state)
    return random_state
