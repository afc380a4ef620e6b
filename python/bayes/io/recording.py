"""A source of samples: what is known about it, and reading it in constant memory."""

from __future__ import annotations

import logging
import os
import select
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .formats import SampleFormat, Samples

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 18


@dataclass(frozen=True)
class Stream:
    """A pipe, with the bytes that were taken from it to see what it holds."""

    descriptor: int
    head: bytes = b""

    def read(self) -> Iterator[bytes]:
        """Gives empty pieces while the pipe is quiet, so that the reader can be stopped."""
        yield self.head
        while True:
            if not select.select([self.descriptor], [], [], 0.1)[0]:
                yield b""
            elif data := os.read(self.descriptor, _READ_BYTES):
                yield data
            else:
                return


@dataclass(frozen=True)
class Extents:
    """The stretches of a file that hold samples, as (offset, length)."""

    path: Path
    spans: tuple[tuple[int, int], ...]

    @property
    def size(self) -> int:
        return sum(length for _, length in self.spans)

    def read(self, skip: int = 0) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            for offset, length in self.spans:
                skipped = min(skip, length)
                skip -= skipped
                file.seek(offset + skipped)
                left = length - skipped
                while left > 0:
                    data = file.read(min(left, _READ_BYTES))
                    if not data:
                        raise OSError(f"{self.path} became shorter while it was read")
                    left -= len(data)
                    yield data


@dataclass(frozen=True)
class Recording:
    name: str
    data: Extents | Stream
    format: SampleFormat
    rate: float | None = None
    center_hz: float | None = None
    channels: int = 1
    metadata_path: Path | None = None
    is_described: bool = True  # by a header or by metadata

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.format.sample_bytes

    @property
    def samples(self) -> int | None:
        """For each channel; None for a pipe."""
        return self.data.size // self.frame_bytes if isinstance(self.data, Extents) else None

    @property
    def paths(self) -> list[Path]:
        data = self.data.path if isinstance(self.data, Extents) else None
        return [path for path in (data, self.metadata_path) if path]

    def check_channel(self, channel: int) -> None:
        if not 0 <= channel < self.channels:
            raise ValueError(f"channel must be from 0 to {self.channels - 1} for {self.name}")

    def warn_of_leftover(self, size: int) -> None:
        if leftover := size % self.frame_bytes:
            log.warning("%s ends mid-sample; its last %d bytes are left out", self.name, leftover)

    def blocks(
        self, channel: int = 0, skip: int = 0, limit: int | None = None
    ) -> Iterator[Samples]:
        """One channel, in pieces of any size, some perhaps empty."""
        return (frames[:, channel] for frames in self.frames(skip, limit))

    def frames(self, skip: int = 0, limit: int | None = None) -> Iterator[Samples]:
        """The same, with a column for each channel."""
        if isinstance(self.data, Extents):
            pieces, skip = self.data.read(skip * self.frame_bytes), 0
        else:
            pieces = self.data.read()
        rest = b""
        for piece in pieces:
            data = memoryview(rest + piece)
            whole = len(data) - len(data) % self.frame_bytes
            rest = bytes(data[whole:])
            samples = self.format.decode(data[:whole]).reshape(-1, self.channels)
            samples, skip = samples[skip:][:limit], max(skip - len(samples), 0)
            yield samples
            if limit is not None:
                limit -= len(samples)
                if limit == 0:
                    return
        if isinstance(self.data, Stream):
            self.warn_of_leftover(len(rest))

    def read(self, channel: int = 0, skip: int = 0, limit: int | None = None) -> Samples:
        return np.concatenate([self.format.decode(b""), *self.blocks(channel, skip, limit)])
