"""Long arrays and lists as short text, for saved roads."""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.validation import choice

MAX_BYTES = 2_000_000_000  # that one may unpack to
DECIMALS = range(8)
KINDS = ("json", "float", "steps")


def pack(values: Any) -> dict[str, Any]:
    """Compress an array, or a tuple of names, without loss. docs/formats.md says how."""
    fields: dict[str, Any]
    if isinstance(values, tuple):
        data = json.dumps(values).encode()
        fields = {"kind": "json", "shape": [len(data)]}
    else:
        stored, fields = values.astype("<f8"), {"kind": "float", "shape": list(values.shape)}
        for decimals in DECIMALS if (np.abs(stored) < 1e11).all() else ():
            whole = np.round(stored * 10**decimals).astype("<i8")
            if (whole / 10**decimals).tobytes() == stored.tobytes():
                stored = np.diff(whole, axis=0, prepend=0)
                fields |= {"kind": "steps", "decimals": decimals}
                break
        data = stored.reshape(-1, 1).view(np.uint8).T.tobytes()
    return {"type": "Packed", **fields, "data": base64.b64encode(zlib.compress(data)).decode()}


def unpack(kind: str, shape: list[int], data: str, decimals: int = 0) -> Any:
    """Undo `pack`. An array comes back as floats."""
    size = math.prod(int(side) for side in shape) * (
        1 if choice("kind", kind, KINDS) == "json" else 8
    )
    if not 0 <= size <= MAX_BYTES:
        raise InputError(f"an array has the shape {shape}.")
    try:
        stream = zlib.decompressobj()
        raw = stream.decompress(base64.b64decode(data), size + 1)
    except zlib.error as error:
        raise InputError(f"an array cannot be unpacked ({error}).") from None
    if len(raw) != size or not stream.eof:
        raise InputError("an array is not of the size that it states.")
    if kind == "json":
        return json.loads(raw)
    values = np.frombuffer(raw, np.uint8).reshape(8, size // 8).T.copy()
    if kind == "float":
        return values.view("<f8").reshape(shape)
    return values.view("<i8").reshape(shape).cumsum(axis=0) / 10 ** DECIMALS.index(decimals)
