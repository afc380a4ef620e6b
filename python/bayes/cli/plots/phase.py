"""Phases, frequency and strength over time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .figures import note, panels


def _trace(
    axes: Axes, rows: Sequence[dict[str, Any]], rate: float, key: str, sigma_key: str
) -> None:
    """A line for each value under the key, broken where a new stretch starts."""
    lines: list[Any] = []
    for _, group in itertools.groupby(rows, lambda row: row["start"]):
        stretch = list(group)
        times = [row["sample"] / rate for row in stretch]
        values = np.array([np.atleast_1d(row[key]) for row in stretch])
        if key == "phase_rad":
            # Around the last value, so that a phase near pi stays in one piece.
            values = np.unwrap(np.r_[[rows[-1][key]], values], axis=0)[1:]
        sigmas = np.array([np.atleast_1d(row.get(sigma_key, 0 * values[0])) for row in stretch])
        first = 1 if key in ("phase_rad", "delay") else 0
        lines = []
        for channel, (value, sigma) in enumerate(zip(values.T, sigmas.T, strict=True), first):
            colour = f"C{channel}"
            lines += axes.plot(
                times, value, ".-", color=colour, markersize=3, label=f"channel {channel}"
            )
            axes.fill_between(
                times, value - 2 * sigma, value + 2 * sigma, color=colour, alpha=0.2, linewidth=0
            )
    if len(lines) > 1:
        axes.legend(handles=lines, fontsize="small", ncols=4)
    axes.ticklabel_format(useOffset=False)
    axes.set_xlabel("time (s)")
    axes.grid(alpha=0.3)


def draw(path: Path, title: str, rows: Sequence[dict[str, Any]], rate: float) -> None:
    subjects = [
        ("phase_rad", "sigma_rad", "phase against channel 0 (rad), with two sigma"),
        ("delay", "delay_sigma", "delay (samples)"),
        ("freq_hz", "freq_sigma_hz", "frequency (Hz)"),
        ("bearing_deg", "bearing_sigma_deg", "bearing (degrees)"),
        ("snr_db", "snr_db", "SNR of a sample (dB)"),
    ]
    shown = [each for each in subjects if rows and np.size(rows[0].get(each[1], []))]
    with panels(path, title, 1, max(len(shown), 1)) as all_axes:
        if not rows:
            note(all_axes[0], "no lock")
        for axes, (key, sigma_key, label) in zip(all_axes, shown, strict=False):
            _trace(axes, rows, rate, key, "" if sigma_key == key else sigma_key)
            axes.set_title(label, fontsize="medium")
