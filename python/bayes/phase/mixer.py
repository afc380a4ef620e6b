"""Reduces a span of samples to each channel's complex amplitude at one frequency, and its noise.

The samples are mixed down and summed in 16 parts. Their mean is the amplitude, and what a parabola
leaves of them is the noise near the tone, whatever lies elsewhere in the band.
"""

from __future__ import annotations

import numpy as np

from ..history import Array, usable
from .tone_search import turning

PARTS = 16
_SMOOTH = np.linalg.qr(np.vander(np.linspace(-1, 1, PARTS), 3))[0]
_ROUGH = np.eye(PARTS) - _SMOOTH @ _SMOOTH.T
_MEMORY = 64  # spans, for the offsets and the noise


class Mixer:
    def __init__(self, offsets: Array | None, trust: float) -> None:
        """The offsets are as sure as if they came from `trust` spans."""
        self._offsets, self._trust = offsets, min(trust, _MEMORY)
        self._noise: Array | None = None
        self._spans = 0
        self._loud_spans: Array = np.zeros(1)  # in a row

    @staticmethod
    def _sums(samples: Array, wave: Array) -> Array:
        """Real dot products, which numpy does fast and with no threads."""
        values = samples.view(np.float32).reshape(len(samples), PARTS, -1)
        rows = np.array([wave.real, wave.imag], np.float32)
        if np.iscomplexobj(samples):
            rows = np.array([wave.conj(), 1j * wave.conj()], np.complex64).view(np.float32)
        sums = np.einsum("cpn,rn->cpr", values, rows).astype(float)
        return np.asarray(sums[..., 0] + 1j * sums[..., 1])

    def measure(self, samples: Array, cycles: float) -> tuple[Array, Array] | None:
        """The amplitudes at the middle of the span, and the noise variance of one sample."""
        size = samples.shape[1]
        part, real = size // PARTS, not np.iscomplexobj(samples)
        wave = turning(-cycles, part)
        with np.errstate(all="ignore"):
            sums = self._sums(samples, wave)
        if not np.abs(sums).max() < 1e15 * part:
            samples = usable(samples)
            sums = self._sums(samples, wave)
        if not sums.any():
            return None
        starts = np.exp(-2j * np.pi * cycles * (np.arange(PARTS) * part - (size - 1) / 2))
        parts, leak = sums * (starts / part), wave.mean() * starts
        if self._offsets is not None:
            parts -= self._offsets[:, None] * leak
        amplitudes = parts.mean(axis=1)
        if real:
            image = np.mean(wave**2) * starts**2
            share = image.mean()
            amplitudes = (amplitudes - share * amplitudes.conj()) / max(1 - abs(share) ** 2, 0.1)
            parts -= amplitudes.conj()[:, None] * image
        if self._offsets is not None:
            tone = amplitudes * leak.mean().conj()
            seen = samples.sum(axis=1) / size - (2 * tone.real if real else tone)
            self._trust = min(self._trust + 1, _MEMORY)
            self._offsets = self._offsets + (seen - self._offsets) / self._trust
        rough = np.abs(np.einsum("cp,pq->cq", parts, _ROUGH)) ** 2
        rounding = 1e-13 * size * np.abs(amplitudes) ** 2 + 1e-60
        return amplitudes, self._steady(rough.sum(axis=1) * (part / (PARTS - 3)) + rounding)

    def _steady(self, noise: Array) -> Array:
        """The average over many spans, unless this one's noise is plainly another."""
        usual = noise if self._noise is None else self._noise
        self._spans = min(self._spans + 1, _MEMORY)
        usual = usual + (np.minimum(noise, 4 * usual) - usual) / self._spans
        self._loud_spans = (self._loud_spans + 1) * (noise > 3 * usual)
        self._noise = np.where(self._loud_spans > 3, noise, np.minimum(usual, noise * 8))
        return np.where(self._loud_spans > 0, noise, self._noise)
