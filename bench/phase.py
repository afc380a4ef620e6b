"""The phase estimators against the Cramér-Rao bound and GNU Radio's own blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import analog, bayes, blocks, gr

import tones
from .measure import RECORDINGS, Table

_PUBLISHED = {0.01: (0.12, 3.48e-5), 0.05: (0.82, 2.15e-4), 0.1: (3.37, 4.27e-4)}


def published() -> Table:
    yield (
        "Noise variance",
        "Mean frequency error",
        "Published",
        "Worst",
        "Phase error",
        "Published",
        "Over the bound",
    )
    for variance, (frequency, phase) in _PUBLISHED.items():
        frequencies, phases, _ = np.abs(tones.published_errors(1000, variance))
        error = np.mean(phases**2)
        yield (
            str(variance),
            f"{frequencies.mean():.4%}",
            f"{frequency}%",
            f"{frequencies.max():.3%}",
            f"{error:.2e}",
            f"{phase:.2e}",
            f"{error / (4 * variance / (400 * 1.9**2)):.2f}",
        )


def bound() -> Table:
    yield (
        "SNR of a sample",
        "2 channels",
        "with DC 30 dB over the tone",
        "5 channels",
        "2 real channels",
    )
    for snr_db in (-20, -10, 0, 30):
        cases: tuple[Any, ...] = ({}, {"dc": 31.6}, {"channels": 5}, {"real": True})
        results = (tones.against_bound(1000, 48_000, snr_db, **case) for case in cases)
        yield f"{snr_db} dB", *(f"{ratio:.2f} ({honesty:.2f})" for ratio, honesty in results)


def product(graph: Any, inputs: list[Any], window: int) -> Any:
    """The conjugate product with a moving average."""
    product, angle = blocks.multiply_conjugate_cc(), blocks.complex_to_arg()
    graph.connect(inputs[1], (product, 0))
    graph.connect(inputs[0], (product, 1))
    graph.connect(product, blocks.moving_average_cc(window, 1, 8 * window), angle)
    return angle


def _loops(graph: Any, inputs: list[Any], window: int) -> Any:
    """A PLL, told the tone within 1 %, brings each channel down before the average and product."""
    omega = 2 * np.pi * 5321.7 / tones.RATE
    reference = analog.pll_refout_cc(0.002, 1.01 * omega, 0.99 * omega)
    reference.set_frequency(omega)
    graph.connect(inputs[0], reference)
    lowered = []
    for source in inputs:
        mixer, average = (
            blocks.multiply_conjugate_cc(),
            blocks.moving_average_cc(window, 1, 8 * window),
        )
        graph.connect(source, mixer, average)
        graph.connect(reference, (mixer, 1))
        lowered.append(average)
    return product(graph, lowered, 1)


def _ours(graph: Any, inputs: list[Any], window: int, rate: float = tones.RATE) -> Any:
    block = bayes.kalman_phase(rate, len(inputs), response_s=window / rate / 2)
    for port, source in enumerate(inputs):
        graph.connect(source, (block, port))
    return block


def peers() -> Table:
    yield "Signal", "`kalman_phase`", "conjugate product", "PLL"
    window, rng = 12_000, np.random.default_rng(0)
    for snr_db, dc, drift in ((10, 0, 0), (-10, 0, 0), (-20, 0, 0), (0, 3, 0), (0, 0, -1)):
        samples = tones.tone(200 * window, snr_db, rng, drift=drift) + dc
        cells = []
        for build in (_ours, product, _loops):
            graph, width = gr.top_block(), 2 if build is _ours else 1
            sink = blocks.vector_sink_f(width)
            graph.connect(
                build(graph, [blocks.vector_source_c(row) for row in samples], window), sink
            )
            graph.run()
            phases = np.array(sink.data())[width - 1 :: width]
            errors = tones.wrapped(phases[phases.size // 20 :] - tones.PHASES[1])
            cells.append(f"{np.sqrt(np.mean(errors**2)):.4f}")
        yield f"{snr_db} dB" + ", DC 10 dB over it" * bool(dc) + ", 1 Hz/s" * bool(drift), *cells


def recordings() -> Table:
    yield "Recording", "Locked after", "Locks", "Last frequency", "Its sigma"
    for path in sorted((RECORDINGS / "tdoa").glob("*.wav")):
        samples, rate = bayes.read(path)
        results = bayes.measure_phase(samples, rate)
        yield (
            path.stem.split("_")[2],
            f"{results[0]['sample'] / rate:.1f} s",
            str(sum(result["event"] == "final" for result in results)),
            *(f"{results[-1][key]:.4f} Hz" for key in ("freq_hz", "freq_sigma_hz")),
        )
