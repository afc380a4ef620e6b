"""The sensor and spectrum tools, against theory and published figures."""

from __future__ import annotations

import math
import subprocess
import time
from typing import Any

import numpy as np
from gnuradio import bayes, blocks, gr
from matplotlib.figure import Figure
from scipy import optimize, signal

import instruments
from .measure import ROOT, Table, cpu_seconds, gr_bayes


def _wald(correlation: float) -> tuple[float, float]:
    """The chance of "healthy" and the mean sample count, with no overshoot."""
    variances, good, bad = (1 + each * np.array([1, -1]) for each in (correlation, 0.9, 0.5))
    constant, slopes, limit = (
        np.log(bad / good).sum() / 2,
        (1 / bad - 1 / good) / 2 * variances,
        math.log(19),
    )
    mean = constant + slopes.sum()
    ends = sorted(
        (-1e-6 * np.sign(mean), 0.9999 / (2 * (slopes.min() if mean > 0 else slopes.max())))
    )
    h = optimize.brentq(lambda h: h * constant - np.log(1 - 2 * h * slopes).sum() / 2, *ends)
    healthy = 1 / (1 + math.exp(h * limit))
    return healthy, limit * (2 * healthy - 1) / mean


def monitor() -> Table:
    yield (
        "Correlation",
        "Says healthy",
        "Wald",
        "With dependent samples",
        "Samples",
        "Wald",
        "With dependent samples",
    )
    correlations, rows = np.linspace(0.5, 0.9, 5), []
    for each in correlations:
        rows.append(
            [
                instruments.verdicts(each, 0, 50_000),
                _wald(each),
                instruments.verdicts(each, 0.9, 200_000),
            ]
        )
        yield (
            f"{each:.1f}",
            *(f"{row[0]:.3f}" for row in rows[-1]),
            *(f"{row[1]:.1f}" for row in rows[-1]),
        )
    figure, fine = Figure(figsize=(9, 3.4), layout="constrained"), np.linspace(0.5, 0.9, 40)
    for column, (axes, label) in enumerate(
        zip(figure.subplots(1, 2), ("says healthy", "samples a test"), strict=True)
    ):
        axes.plot(fine, [_wald(each)[column] for each in fine], label="Wald's formula")
        axes.plot(correlations, np.array(rows)[:, 0, column], "o", label="measured")
        axes.set(xlabel="correlation", ylabel=label)
        axes.legend()
    figure.savefig(ROOT / "docs" / "monitor.png", dpi=90)


def autoregression() -> Table:
    methods = ("overdetermined", "corrected", "plain")
    yield (
        "Line over the noise",
        *(f"`{method}`" for method in methods),
        "Corrected over the first",
        "Plain over the first",
    )
    for snr_db in (0, 10, 20):
        rng, errors = np.random.default_rng(0), []
        for _ in range(200):
            line = signal.lfilter(
                [1], [1, -2 * 0.99 * math.cos(0.2 * math.tau), 0.99**2], rng.standard_normal(3000)
            )[1000:]
            samples = line / line.std() + rng.normal(0, 10 ** (-snr_db / 20), line.size)
            fits = [
                bayes.spectra.fit_autoregression(samples, *each)
                for each in [(20, "plain"), *((4, m) for m in methods)]
            ]
            wanted, *spectra = (fit.spectrum(2048) / fit.spectrum(2048).max() for fit in fits)
            errors.append([np.sqrt(np.mean((each - wanted) ** 2)) for each in spectra])
        means = np.mean(errors, axis=0)
        yield (
            f"{snr_db} dB",
            *(f"{each:.4f}" for each in means),
            *(f"{each / means[0] - 1:+.0%}" for each in means[1:]),
        )


def inertial() -> Table:
    yield "Readings", "Worst tilt", "Worst turn"
    errors = []
    for seed in range(50):
        rows, steps = (imu := instruments.Imu(np.random.default_rng(seed))).log()
        fit = bayes.sensors.calibrate_inertial(
            rows[:, 0], rows[:, 1:4], rows[:, 4:7], steps, rows[:, 7]
        )
        errors.append([imu.worst_errors(lambda a, w, _: (a, w / 131)), imu.worst_errors(fit.apply)])
    for name, worst in zip(("raw", "calibrated"), np.max(errors, axis=0), strict=True):
        yield name, *(f"{each:.2f}°" for each in worst)


def windows() -> Table:
    yield "Main lobe", "Fall-off", "Terms", "Side lobes", "Published", "Time"
    bayes.spectra.design_window(4)
    for *settings, _, published in instruments.WINDOWS:
        start, level = time.process_time(), bayes.spectra.design_window(*settings).sidelobe_db
        yield (
            *map(str, settings),
            f"{level:.2f} dB",
            f"{published:.2f} dB",
            f"{time.process_time() - start:.2f} s",
        )
    words = gr_bayes(
        "window", "--mainlobe", 8, "--terms", 4, "--plot", ROOT / "docs" / "windows.png"
    )
    subprocess.run(list(map(str, words)), stdout=subprocess.DEVNULL, check=True)


def pll() -> Table:
    yield (
        "β",
        "Turns in a period",
        "Period",
        "Least and greatest frequency",
        "M samples a CPU second",
    )
    for beta in (0.2898, 0.6, 1.0, 1.016, 1.019, 1.02, 1.03):
        if not (cycle := bayes.spectra.find_cycle(beta=beta)):
            yield str(beta), "no cycle", "", "", ""
            continue
        speeds, source = (
            np.diff(cycle.phases) / np.diff(cycle.times),
            bayes.spectra.pll_source(1e6, beta=beta),
        )

        def play(source: Any = source) -> None:
            graph = gr.top_block()
            graph.connect(source, blocks.head(8, 5_000_000), blocks.null_sink(8))
            graph.run()

        yield (
            str(beta),
            str(cycle.turns),
            f"{cycle.period:.4f}",
            f"{speeds.min():.2f}, {speeds.max():.2f}",
            f"{5 / cpu_seconds(play):.0f}",
        )


def ambiguity() -> Table:
    yield "Order", "Highest side lobe"
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    orders = {"Costas": instruments.COSTAS, "linear": list(range(10))}
    for axes, (name, order) in zip(figure.subplots(1, 2), orders.items(), strict=True):
        surface, delays, cycles = bayes.spectra.ambiguity(instruments.hopped(order))
        bayes.spectra.draw_ambiguity(axes, surface, delays, cycles, 25)
        axes.set_title(name)
        yield (
            name,
            f"{20 * np.log10(surface[:, np.abs(delays) >= 20].max() / surface.max()):.1f} dB",
        )
    figure.savefig(ROOT / "docs" / "ambiguity.png", dpi=90)
