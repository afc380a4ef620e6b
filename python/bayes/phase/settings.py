"""What the phase estimator is told."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..checks import number_in, whole_number

MOST_CHANNELS = 8
_LONGEST_SEARCH = 1 << 20
UNKNOWN_SIGMA = math.pi / math.sqrt(3)  # of an angle that may be anything


def channel_count(channels: int, least: int = 1) -> int:
    return int(number_in("channels", whole_number("channels", channels), least, MOST_CHANNELS))


@dataclass(frozen=True)
class Settings:
    """As for `kalman_phase`. Raises ValueError."""

    sample_rate: float
    channels: int
    real: bool = False
    output_rate: float | None = None
    response_s: float | None = 1.0
    offset_hz: float = 0.0
    search_hz: float | None = None
    dc: bool | None = None
    wideband: bool = False
    max_delay: int = 4096
    search_load: float = 0.2

    def __post_init__(self) -> None:
        def check(name: str, lowest: float, highest: float, optional: bool = False) -> None:
            if not (optional and getattr(self, name) is None):
                value = number_in(name, getattr(self, name), lowest, highest)
                object.__setattr__(self, name, value)

        object.__setattr__(self, "channels", channel_count(self.channels, 1 + bool(self.wideband)))
        check("sample_rate", 1e-9, 1e12)
        check("output_rate", self.sample_rate / 1e12, self.sample_rate / 16, optional=True)
        check("response_s", 1e-12, 1e12, optional=True)
        check("offset_hz", 0 if self.real else -self.sample_rate / 2, self.sample_rate / 2)
        check("search_hz", 0, 1e12, optional=True)
        check("search_load", 1e-3, 1e9)
        delay = number_in("max_delay", whole_number("max_delay", self.max_delay), 1, 1 << 18)
        object.__setattr__(self, "max_delay", int(delay))
        if self.real and self.dc:
            raise ValueError("dc is for complex samples: a real constant has no phase")

    @property
    def interval(self) -> int:
        """Samples between two results."""
        return max(round(self.sample_rate / (self.output_rate or 10)), 16)

    @property
    def memory(self) -> float:
        """In samples."""
        return float("inf") if self.response_s is None else self.response_s * self.sample_rate

    @property
    def band(self) -> tuple[float, float]:
        """Its centre and half its width, in cycles a sample."""
        width = 1.0 if self.search_hz is None else self.search_hz / self.sample_rate
        return self.offset_hz / self.sample_rate, width

    def search_sizes(self, least: float) -> list[int]:
        """Powers of two, each about four times the one before, up to about two seconds."""
        sizes = [1 << math.ceil(math.log2(least))]
        while sizes[-1] < min(max(2 * self.sample_rate, 1 << 16), _LONGEST_SEARCH):
            sizes.append(min(4 * sizes[-1], _LONGEST_SEARCH))
        return sizes
