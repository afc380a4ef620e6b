"""Chooses a preset and its noise levels for a record, by the filter's own likelihood.

That likelihood allows for impulses and steps, so wild samples do not sway the choice.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .models import PRESETS
from .settings import LEVELS, native_settings

Values = NDArray[np.float64]

_PIECES, _PIECE = 8, 2000  # of a long record, only these are tried
_MEMORIES = (1000, 100)
# The gain in log-likelihood that pays for a more complicated choice.
_WORTHWHILE = 4


def resolution(values: Values) -> float:
    """The step that the values are rounded to, or the least step where they are not."""
    if values.size < 12:
        return 0.0
    values = values[:200_000]
    # Among values that seldom change, the spikes would pass for the step.
    if np.mean(values[1:] != values[:-1]) < 0.5:
        values = np.median(np.lib.stride_tricks.sliding_window_view(values, 3), axis=1)
    bends = np.abs(np.diff(values, 2))
    bends = bends[bends > 1e-13 * np.abs(values[2:])]
    return float(bends.min()) if bends.size >= 20 else 0.0


def _rough_sigma(values: Values) -> float:
    bends = np.abs(np.diff(values, 2))
    usual = np.quantile(bends, 0.3) / (0.385 * 6**0.5) if bends.size else 0.0
    # In a very short record, one wild value spoils most of the differences.
    spread = 1.5 * np.median(np.abs(values - np.median(values)))
    usual = min(usual, spread) if values.size < 30 else usual
    changes = np.abs(np.diff(values))
    usual = max(usual, 1e-3 * np.median(changes) if changes.size > 30 else 0)
    least = changes[changes > 0].min() if changes.any() else np.abs(values).max()
    return float(max(usual, resolution(values) / 12**0.5) or 1e-3 * least or 1e-6)


def _rough_impulses(values: Values, sigma: float) -> tuple[float, float]:
    """The usual and the large standard deviation of impulses, where the learning starts."""
    sizes = np.zeros(0)
    if values.size >= 5:
        windows = np.lib.stride_tricks.sliding_window_view(values[:200_000], 5)
        sizes = np.abs(windows[:, 2] - np.median(windows, axis=1))
        sizes = sizes[sizes > 5 * sigma]
    if sizes.size < 5:
        return 10 * sigma, 300 * sigma
    return 1.2 * float(np.median(sizes)), float(sizes.max())


def _climb(score: Callable[[Values], float], starts: list[Values]) -> tuple[float, Values]:
    """A pattern search, from the best of the starts. The score has small cliffs."""
    best, place = max(((score(start), start) for start in starts), key=lambda pair: pair[0])
    moves = np.array([[1, 0], [-1, 0], [0, 3], [0, -3], [1, -3], [-1, 3]])
    for size in (0.3, 0.1, 0.03, 0.01):
        for _ in range(12):
            found, there = max(
                ((score(place + size * move), place + size * move) for move in moves),
                key=lambda pair: pair[0],
            )
            if found < best + 0.05:
                break
            best, place = found, there
    return best, place


class _Trials:
    def __init__(self, values: Values, intervals: Values | None, options: dict[str, Any]) -> None:
        present = np.flatnonzero(np.isfinite(values))
        self.sigma = max(_rough_sigma(values[present]), 1e-25)
        self._least_sigma = max(resolution(values[present]) / 12**0.5, 1e-2 * self.sigma)
        self._impulses = _rough_impulses(values[present], self.sigma)
        self._options = options | {"lag": 0}
        times = np.arange(values.size) if intervals is None else np.cumsum(intervals)
        pieces = [present]
        if present.size > _PIECES * _PIECE:
            firsts = np.linspace(0, present.size - _PIECE, _PIECES).astype(int)
            pieces = [present[first : first + _PIECE] for first in firsts]
        self._pieces = [
            (values[each], np.diff(times[each], prepend=times[each[0]])) for each in pieces
        ]

    def score(self, model: str, chosen: dict[str, Any]) -> float:
        settings = native_settings(model, self._options | chosen)
        runs = (_native.filter_values(*piece, settings, True) for piece in self._pieces)
        return float(np.nan_to_num(sum(run["score"] for run in runs), nan=-np.inf))

    def fit(self, model: str) -> tuple[float, dict[str, Any]]:
        rate = float(self._options.get("sample_rate", 1)) ** (2 * PRESETS[model] - 1)

        def levels(place: Values) -> dict[str, Any]:
            sigma = min(max(self.sigma * 10 ** place[0], self._least_sigma), 1e59)
            process = min(self.sigma**2 * 10 ** place[1] * rate, 1e200)
            usual, large = (min(size / sigma, 1e7) for size in self._impulses)
            found: dict[str, Any] = {"noise_sigma": float(sigma), "process_noise": float(process)}
            if not self._options.keys() & {"impulse_rate", "impulse_size"}:
                found["impulse_size"] = [float(max(usual, 6)), float(max(large, 10 * usual, 60))]
                found["learn"] = LEVELS[2:]
            return {name: self._options.get(name, value) for name, value in found.items()}

        grid = itertools.product((0, 0.5), range(-6 * PRESETS[model], 5, 2))
        starts = [np.array(start, float) for start in grid]
        best, place = _climb(lambda place: self.score(model, levels(place)), starts)
        return best, levels(place)


def choose(
    values: Values, intervals: Values | None, model: str | None, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The model, and options for what `options` leaves open."""
    trials = _Trials(values, intervals, options)
    left_open = tuple(name for name in LEVELS if name not in options)
    results = []
    for name in [model] if model else PRESETS:
        score, levels = trials.fit(name)
        score -= _WORTHWHILE * PRESETS[name]
        results.append((score, name, levels))
        # Levels that change along the record, as they do between a launch pad and a flight.
        for memory in [options["memory"]] if "memory" in options else _MEMORIES:
            if "learn" not in options:
                learning = levels | {"learn": left_open, "memory": memory}
                cost = _WORTHWHILE * (PRESETS[name] + 2)
                results.append((trials.score(name, learning) - cost, name, learning))
    _, name, chosen = max(results, key=lambda result: result[0])
    if "burst_length" not in options:
        bursts = chosen | {"burst_length": 3.0}
        if trials.score(name, bursts) > trials.score(name, chosen) + _WORTHWHILE:
            chosen = bursts
    return name, chosen
