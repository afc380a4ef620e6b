"""What the benchmarks share."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

Table = Iterator[Sequence[str]]  # the heading, then the rows

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = Path(os.environ.get("GR_BAYES_RECORDINGS", ROOT.parent / "shared" / "recordings"))


@dataclass(frozen=True)
class Run:
    cpu_seconds: float
    peak_megabytes: float
    output: str


def run_process(words: Sequence[object], folder: Path) -> Run:
    # GNU time, because a direct child would inherit this process's size as its peak.
    usage = folder / "usage"
    command = ["time", "-o", str(usage), "-f", "%U %S %M", *map(str, words)]
    result = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if result.returncode:
        raise RuntimeError(f"{words[0]} failed: {result.stdout[-500:]}{result.stderr[-500:]}")
    user, system, kilobytes = map(float, usage.read_text().split())
    return Run(user + system, kilobytes / 1000, result.stdout)


def gr_bayes(*words: object) -> list[object]:
    return [sys.executable, Path(os.environ["GR_BAYES_BUILD"]) / "bin" / "gr_bayes", *words]


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
