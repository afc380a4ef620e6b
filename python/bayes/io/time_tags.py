"""Between rx_time tags and nanoseconds."""

from __future__ import annotations

from typing import Any

import pmt

from .recording import nanoseconds

RX_TIME = pmt.intern("rx_time")


def time_of(tag: Any) -> int | None:
    """None for any other tag."""
    try:
        return nanoseconds(pmt.to_python(tag.value)) if pmt.eq(tag.key, RX_TIME) else None
    except (TypeError, ValueError, LookupError, OverflowError):
        return None


def rx_time(time: int) -> Any:
    seconds, rest = divmod(max(time, 0), 10**9)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / 1e9))
