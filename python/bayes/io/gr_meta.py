"""What GNU Radio's File Meta Sink writes: segments, with headers inline or in a .hdr file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

import pmt

from .formats import SampleFormat
from .recording import Extents, Recording, nanoseconds
from .serialized import deserialize

HEAD_BYTES = 149
_PARTS = {0: "s8", 1: "s16", 2: "s32", 5: "f32", 6: "f64"}


def is_header(head: bytes) -> bool:
    return head[:3] in (b"\x09\x07\x02", b"\x07\x07\x02") and b"\x02\x00\x07rx_rate" in head


def _header(file: BinaryIO) -> dict[str, Any] | None:
    if len(head := file.read(HEAD_BYTES)) < HEAD_BYTES or not is_header(head):
        return None
    fields: dict[str, Any] = pmt.to_python(deserialize(head)[0])
    if not HEAD_BYTES <= fields["strt"] <= 1 << 20:
        raise ValueError
    extra = file.read(fields["strt"] - HEAD_BYTES)
    more = deserialize(extra)[0] if b"rx_freq" in extra else pmt.make_dict()
    frequency = pmt.dict_ref(more, pmt.intern("rx_freq"), pmt.PMT_NIL)
    return fields | {"rx_freq": pmt.to_python(frequency)}


def _follows(before: dict[str, Any], after: dict[str, Any]) -> bool:
    elapsed = sum(new - old for new, old in zip(after["rx_time"], before["rx_time"], strict=True))
    missing = elapsed * before["rx_rate"] - before["bytes"] / before["size"]
    return bool(abs(missing) <= 1.5 and before["rx_freq"] == after["rx_freq"])


def _describe(path: Path, headers: Path) -> Recording:
    size, place, total = path.stat().st_size, 0, 0
    spans: list[tuple[int, int]] = []
    segments: list[dict[str, Any]] = []
    gaps, stamps = [], []
    with headers.open("rb") as file:
        while header := _header(file):
            place += header["strt"] * (headers == path)
            if segments and total and not _follows(segments[-1], header):
                gaps.append(total)
            stamps.append((total // header["size"], nanoseconds(header["rx_time"])))
            # After a crash the last length is still 0.
            after = file.tell()
            is_last = not is_header(file.read(HEAD_BYTES))
            stated = header["bytes"] or (size if is_last else 0)
            spans.append((place, max(min(stated, size - place), 0)))
            place, total = place + spans[-1][1], total + spans[-1][1]
            file.seek(place if headers == path else after)
            segments = [*segments[:1], header] if total > spans[-1][1] else [header]
            if header["rx_rate"] != segments[0]["rx_rate"]:
                raise NotImplementedError
    first = segments[0]
    stored = SampleFormat("c" * first["cplx"] + _PARTS[first["type"]])
    channels = max(first["size"] // stored.sample_bytes, 1)
    data, center = Extents(path, tuple(spans), tuple(gaps)), first["rx_freq"]
    center_hz = None if center is None else float(center)
    return Recording(
        str(path),
        data,
        stored,
        first["rx_rate"] or None,
        center_hz,
        channels,
        headers,
        stamps=tuple(stamps),
    )


def open_file(path: Path, headers: Path) -> Recording:
    try:
        return _describe(path, headers)
    except NotImplementedError:
        raise ValueError(f"{path} changes its sample rate partway, which cannot be read") from None
    except (ValueError, RuntimeError, LookupError, TypeError, ArithmeticError, MemoryError):
        raise ValueError(f"{headers} has a GNU Radio header that cannot be read") from None
