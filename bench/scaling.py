"""Each command's time and memory on a usual input, and on one ten times as long."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import impulses
import instruments
import multipath
import tones
from . import sky
from .measure import Table, gr_bayes, run_process
from signals import register_bits, soft


def _sky(folder: Path, size: int) -> str:
    sky.write(folder / "a.cf32", int(size / sky.RATE))
    return "despread a.cf32 --rate 4M --code gps-l1ca:1-32 --search 5k"


def _chips(folder: Path, size: int) -> str:
    rng = np.random.default_rng(0)
    soft(register_bits("prbs31", size, rng), 3, rng).tofile(folder / "a.f32")
    return "ber a.f32 --code prbs31"


def _psk(folder: Path, size: int) -> str:
    samples = multipath.waveform([1, 0.5], size // 5, 15, np.random.default_rng(0), "bpsk")[1]
    samples.astype(np.complex64).tofile(folder / "a.cf32")
    return "equalize a.cf32 --rate 48k --symbol-rate 9600 --modulation bpsk -o out.cf32"


def _log(folder: Path, size: int) -> str:
    values = impulses.flight(size, np.random.default_rng(0), 0.05, 30)[1]
    np.savetxt(folder / "a.csv", values, "%.3f", header="height", comments="")
    return "filter a.csv --column height --smooth -o out.csv"


def _tones(folder: Path, size: int) -> str:
    for name, row in zip("ab", tones.tone(size, 0, np.random.default_rng(0)), strict=True):
        row.tofile(folder / f"{name}.cf32")
    return "phase a.cf32 b.cf32 --rate 1M"


def _sites(folder: Path, size: int) -> str:
    rows = tones.noise_source(size, 0, [2, 5], np.random.default_rng(0), 0.5)
    for name, row in zip(("north", "east", "west"), rows, strict=True):
        row.tofile(folder / f"{name}.cf32")
    (folder / "a.csv").write_text("name,lat,lon\nnorth,49,11\neast,48,12\nwest,48,10\n")
    return "locate north.cf32 east.cf32 west.cf32 --rate 100k --sites a.csv"


def _sensors(folder: Path, size: int) -> str:
    values = instruments.redundant(size, 0.98, np.random.default_rng(0), 0.5)
    np.savetxt(folder / "a.csv", values, "%.3f", ",", header="a,b,c", comments="")
    return "monitor a.csv"


_INPUTS: dict[Callable[[Path, int], str], int] = {
    _sky: 24_000_000,
    _chips: 10_000_000,
    _psk: 500_000,
    _log: 100_000,
    _tones: 5_000_000,
    _sites: 2_000_000,
    _sensors: 20_000,
}


def scaling() -> Table:
    longer = "With 10 times the input"
    yield "Command", "Samples or rows", "CPU seconds", longer, "Peak memory, MB", longer
    for write, size in _INPUTS.items():
        runs = []
        for times in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                words = write(Path(folder), size * times).split()
                runs.append(run_process(gr_bayes(*words), Path(folder)))
        seconds = (f"{run.cpu_seconds:.1f}" for run in runs)
        yield f"`{words[0]}`", f"{size:,}", *seconds, *(f"{run.peak_megabytes:.0f}" for run in runs)
