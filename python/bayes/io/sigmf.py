"""SigMF: a JSON description beside a file of samples."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .formats import SampleFormat, Samples
from .output import replacing
from .recording import Extents, Recording
from .text import read_text

META, DATA = ".sigmf-meta", ".sigmf-data"
_LARGEST_META = 1 << 26
# The version of the "bayes:" keys.
_EXTENSION = {"name": "bayes", "version": "1.0.0", "optional": True}


def pair(path: Path) -> tuple[Path, Path]:
    """The description and the samples, from the name of either or from their common stem."""
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", str(path))
    return Path(stem + META), Path(stem + DATA)


def _number(fields: dict[str, Any], key: str, lowest: float = -math.inf) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and number >= lowest):
        raise ValueError(f"{key} cannot be {str(value)[:40]}")
    return number


def _format(datatype: Any) -> SampleFormat:
    match = re.fullmatch(r"([cr])([fiu])(8|16|32|64)(_le|_be)?", str(datatype))
    if not match:
        raise ValueError(f"core:datatype cannot be {str(datatype)[:40]}")
    name = match[1].replace("r", "") + match[2].replace("i", "s") + match[3]
    return SampleFormat(name, big_endian=match[4] == "_be")


def _spans(captures: list[dict[str, Any]], frame: int, size: int) -> tuple[tuple[int, int], ...]:
    """Each capture may have a header in front of its samples."""
    spans, place, sample = [], 0, 0
    for capture in captures:
        if header := int(_number(capture, "core:header_bytes", 0) or 0):
            start = int(_number(capture, "core:sample_start", sample) or 0)
            spans.append((place, (start - sample) * frame))
            place, sample = place + spans[-1][1] + header, start
    spans.append((place, size - place))
    return tuple((offset, min(length, size - offset)) for offset, length in spans if offset < size)


def _describe(document: Any, meta: Path, data: Path) -> Recording:
    top = document.get("global") if isinstance(document, dict) else None
    if not isinstance(top, dict):
        raise ValueError('it has no "global" object')
    captures = document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(item, dict) for item in captures):
        raise ValueError('"captures" is not a list of objects')
    if dataset := top.get("core:dataset"):
        data = meta.parent / Path(str(dataset)).name
    if not data.is_file():
        raise ValueError(f"its samples, {data}, are missing")
    stored = _format(top.get("core:datatype"))
    channels = int(_number(top, "core:num_channels", 1) or 1)
    size = data.stat().st_size - int(_number(top, "core:trailing_bytes", 0) or 0)
    return Recording(
        str(data),
        Extents(data, _spans(captures, channels * stored.sample_bytes, size)),
        stored,
        _number(top, "core:sample_rate", 0) or None,
        _number(captures[0], "core:frequency"),
        channels,
        meta,
    )


def open_pair(path: Path) -> Recording:
    meta, data = pair(path)
    text = read_text(meta, _LARGEST_META)
    try:
        return _describe(json.loads(text), meta, data)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{meta} is not usable SigMF: {error}") from None


def write(
    path: Path,
    blocks: Iterable[Samples],
    rate: float,
    *,
    real: bool,
    truth: dict[str, Any],
    channels: int = 1,
) -> int:
    """Writes 32-bit floats, with `truth` as one annotation. Returns the number of samples."""
    meta, data = pair(path)
    count = 0
    with replacing(meta) as meta_file, replacing(data) as data_file:
        for block in blocks:
            data_file.write(block.astype("<f4" if real else "<c8").tobytes())
            count += block.size // channels
        annotation = {"core:sample_start": 0, "core:sample_count": count}
        document = {
            "global": {
                "core:datatype": "rf32_le" if real else "cf32_le",
                "core:sample_rate": rate,
                **({"core:num_channels": channels} if channels > 1 else {}),
                "core:version": "1.0.0",
                "core:recorder": "gr-bayes",
                "core:extensions": [_EXTENSION],
            },
            "captures": [{"core:sample_start": 0}],
            "annotations": [annotation | {f"bayes:{key}": value for key, value in truth.items()}],
        }
        meta_file.write(json.dumps(document, indent=2).encode() + b"\n")
        # A full disk must show before either file is put in place.
        meta_file.flush()
    return count
