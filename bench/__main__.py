"""Prints the figures of docs/results.md as Markdown tables."""

from __future__ import annotations

import argparse
import os
import platform
import re
from pathlib import Path

from gnuradio import gr

from . import (
    dsss_accuracy,
    dsss_speed,
    equalizer,
    location,
    phase,
    sync_accuracy,
    sync_speed,
    telemetry,
    tools,
)

BENCHMARKS = {
    "tracking": dsss_speed.tracking,
    "memory": dsss_speed.memory,
    "speed": dsss_speed.speed,
    "bit-errors": dsss_accuracy.bit_errors,
    "detection": dsss_accuracy.detection,
    "false-alarms": dsss_accuracy.false_alarms,
    "recordings": dsss_accuracy.recordings,
    "markov-table": sync_accuracy.markov_table,
    "sync-methods": sync_accuracy.methods,
    "sync-lock": sync_accuracy.lock,
    "sync-noise": sync_accuracy.noise,
    "long-codes": sync_accuracy.long_codes,
    "sync-speed": sync_speed.speed,
    "equalizer-restart": equalizer.restart,
    "equalizer-errors": equalizer.errors,
    "equalizer-recordings": equalizer.recordings,
    "equalizer-speed": equalizer.speed,
    "telemetry-errors": telemetry.errors,
    "telemetry-logs": telemetry.logs,
    "telemetry-speed": telemetry.speed,
    "blanker": telemetry.blanker,
    "phase-published": phase.published,
    "phase-bound": phase.bound,
    "phase-peers": phase.peers,
    "phase-recordings": phase.recordings,
    "phase-speed": phase.speed,
    "location-recordings": location.recordings,
    "location-moving": location.moving,
    "location-uplink": location.uplink,
    "location-walker": location.walker,
    "monitor": tools.monitor,
    "autoregression": tools.autoregression,
    "inertial": tools.inertial,
    "windows": tools.windows,
    "pll": tools.pll,
    "ambiguity": tools.ambiguity,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"unknown benchmark {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = model[1] if model else platform.machine()
    print(f"{processor}, {os.cpu_count()} cores, GNU Radio {gr.version()}")
    for name in names:
        print(f"\n## {name}\n")
        for number, row in enumerate(BENCHMARKS[name]()):
            print("| " + " | ".join(row) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
