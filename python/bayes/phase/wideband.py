"""Phases and delays of a common signal that is no tone, such as a noise source.

Observed: the same wide signal in each channel, late by a delay and turned by a phase, in noise.
Estimated: both, as the slope and the intercept of each cross-spectrum's phase against channel 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import fft

from ..cross_spectrum import CrossSpectra, segment_spectra, sums
from ..history import Array, History, usable
from .jumps import Jumps
from .settings import UNKNOWN_SIGMA, Settings

_BINS = 256
_PLAIN = 40  # the SNR of a span's correlation


def _in_band(settings: Settings, size: int) -> tuple[Array, Array]:
    """Each bin's frequency from the band's centre, and whether to use it. DC is never used."""
    centre, width = settings.band
    cycles = fft.fftfreq(size)
    wanted = (np.abs(cycles - centre) <= width + 0.5 / size) & (cycles != 0) & (cycles != -0.5)
    return cycles - centre, wanted & (cycles > 0) if settings.real else wanted


def _tamed(held: Array) -> Array:
    """With no impulses and no sharp ends, either of which would correlate by chance."""
    samples = usable(held)
    samples = samples - samples.mean(
        axis=1, keepdims=True, dtype=np.result_type(held, float)
    ).astype(held.dtype)
    sizes = np.abs(samples)
    limits = 4 * np.quantile(sizes[:, ::16], 0.75, axis=1, keepdims=True).astype(np.float32)
    edge = np.minimum(np.arange(sizes.shape[1]), np.arange(sizes.shape[1])[::-1]) / sizes.shape[1]
    taper = np.sin(np.pi / 2 * np.minimum(10 * edge, 1), dtype=np.float32) ** 2
    return np.asarray(samples * (taper * limits / np.maximum(sizes, limits + 1e-30)))


class WidebandTracker:
    SEARCH_SECONDS = 100e-9  # about, for each sample

    def __init__(self, settings: Settings, lags: Array, span: int, start: int) -> None:
        """`lags` are NaN for a channel that does not have the signal."""
        self._settings, self._good = settings, np.isfinite(lags)
        self._shifts = np.r_[0, np.rint(np.nan_to_num(lags))].astype(int)
        self._fractions = np.nan_to_num(lags) - self._shifts[1:]
        # Spans are counted by the channel that comes last.
        self.reach = int(np.ptp(self._shifts))
        self.span, self.place = span, start + self.reach
        self._cycles, self._wanted = _in_band(settings, _BINS)
        self._clear()

    def _clear(self) -> None:
        self._recent, self._whole = (CrossSpectra(self._settings.channels, _BINS) for _ in range(2))
        self._jumps, self._start = Jumps(self._settings.channels - 1), self.place
        self._straddles = False

    @staticmethod
    def search_sizes(settings: Settings) -> list[int]:
        return settings.search_sizes(max(4 * settings.max_delay, 1 << 14))

    @classmethod
    def search(
        cls, samples: Array, settings: Settings, start: int, longest: bool
    ) -> WidebandTracker | None:
        size = samples.shape[1]
        if size < 8 * _BINS:
            return None
        spectra = fft.fft(_tamed(samples))
        cross = spectra[1:].astype(complex) * spectra[0].conj() * _in_band(settings, size)[1]
        # With only its phase kept, neither a tone nor the shape of the noise can give a peak.
        cross /= np.maximum(np.abs(cross), 1e-150)
        reach = min(settings.max_delay, size // 2 - 2)
        lags = np.arange(-2 * reach - 2, 2 * reach + 3) / 2
        padded = np.insert(cross, size // 2, np.zeros((size, len(cross))), axis=1)
        scores = np.abs(fft.ifft(padded, norm="forward")[:, (2 * lags).astype(int)]) ** 2
        # The taper makes neighbouring bins a little alike.
        scores /= 1.15 * np.maximum(np.count_nonzero(cross, axis=1), 1)[:, None]
        peaks = scores[:, 1:-1].argmax(axis=1) + 1
        low, top, high = (
            np.sqrt(scores[np.arange(peaks.size), peaks + each]) for each in (-1, 0, 1)
        )
        found = top**2 > math.log(lags.size * peaks.size / 1e-8)
        if not (found.any() if longest else (top**2 > 2 * _PLAIN).all()):
            return None
        delays = lags[peaks] + np.clip(
            (high - low) / (4 * (2 * top - low - high) + 1e-30), -0.5, 0.5
        )
        needed = min(size * _PLAIN / (top[found] ** 2).min(), size - reach)
        span = max(needed, min(settings.sample_rate / 50, settings.interval, size / 4), 8 * _BINS)
        # The peak of a narrow signal is a few samples off, which would bias the tracker.
        held = History(len(samples), settings.real)
        held.append(samples)
        for _ in range(2):
            trial = cls(settings, np.where(found, delays, np.nan), size, 0)
            if trial.step(held, min(size - trial.reach, 1 << 16), math.inf):
                delays = np.array(trial.estimate(size, True)["delay"])
        return cls(settings, np.where(found, delays, np.nan), int(span) // _BINS * _BINS, start)

    @property
    def has_estimate(self) -> bool:
        return self._whole.count > 0

    def is_outshone(self, _samples: Array) -> bool:
        return False

    def step(self, history: History, size: int, memory: float) -> bool:
        """Takes about `size` more samples. False if the signal is not in them."""
        count = size // _BINS
        firsts = self.place + self._shifts - self._shifts.max()
        self.place += count * _BINS or size
        # Too few segments always look coherent.
        if count < 4:
            return False
        rows = [history.between(at, at + count * _BINS)[row] for row, at in enumerate(firsts)]
        spectra = segment_spectra(usable(np.array(rows)), _BINS)
        taken, count = count * _BINS, spectra.shape[1]
        cross, powers = sums(spectra)

        coherence = cross / (np.sqrt(powers[1:] * powers[0]) + 1e-150) * self._wanted
        products = (coherence * np.exp(2j * np.pi * self._cycles * self._fractions[:, None])).sum(
            axis=1
        )
        if not (np.abs(products) ** 2 > 14 * self._wanted.sum() / count)[self._good].all():
            return False
        spreads = ((1 - np.abs(coherence) ** 2) * self._wanted).sum(axis=1)
        variances = np.maximum(spreads, 1e-9) / (count - 1)
        if self._straddles or self._jumps.add(products, variances):
            straddles = not self._straddles
            self._clear()
            self._straddles, self._start = straddles, self.place - taken
        if not self._whole.count:
            self._start = self.place - taken
        self._recent.add(cross, powers, count, math.exp(-taken / memory))
        self._whole.add(cross, powers, count, 1)
        return True

    def estimate(self, _sample: int, whole: bool) -> dict[str, Any]:
        spectra = self._whole if whole else self._recent
        fit = spectra.fit(self._cycles, self._wanted, self._fractions)
        turn = math.tau * self._settings.band[0]
        phases = fit["phases"] - turn * self._shifts[1:]
        # Coherence gives only the product of two channels' shares of signal: take them as equal.
        shares = np.clip(np.r_[fit["coherence"].max(), fit["coherence"]], 1e-6, 1 - 1e-9)
        powers = (spectra.powers * self._wanted).sum(axis=1) / (spectra.count * _BINS**2)
        unknown = ~self._good
        return {
            "freq_hz": 0.0,
            "start": self._start,
            "phase_rad": np.angle(np.exp(1j * phases)).tolist(),
            "sigma_rad": np.where(
                unknown, UNKNOWN_SIGMA, np.minimum(fit["sigmas"], UNKNOWN_SIGMA)
            ).tolist(),
            "phase_at_0_rad": np.angle(
                np.exp(1j * (phases + turn * (fit["delays"] + self._shifts[1:])))
            ).tolist(),
            "delay": np.where(unknown, 0, fit["delays"] + self._shifts[1:]).tolist(),
            "delay_sigma": np.where(
                unknown, self._settings.max_delay, fit["delay_sigmas"]
            ).tolist(),
            "amplitude": np.sqrt((1 + self._settings.real) * powers * shares).tolist(),
            "snr_db": (10 * np.log10(shares / (1 - shares))).tolist(),
        }
