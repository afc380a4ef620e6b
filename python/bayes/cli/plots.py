"""The pictures that --plot draws."""

from __future__ import annotations

import itertools
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import mlab
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..dsss.estimators import Detection
from ..io.formats import Samples
from ..io.output import replacing
from ..telemetry.record import Filtered
from .dsss_messages import Traces
from .report import printable

_MOST_IN_LEGEND = 12


@contextmanager
def _panels(
    path: Path, title: str, rows: int, columns: int, width: float = 5.2
) -> Iterator[list[Axes]]:
    # Names and messages are users' text, in which a $ is not mathematics.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width * columns, 3.9 * rows + 0.4), layout="constrained")
        figure.suptitle(textwrap.fill(printable(title), round(9.6 * width) * columns, max_lines=2))
        yield list(np.ravel(figure.subplots(rows, columns)))
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def _name(code: str) -> str:
    return printable(code if len(code) <= 30 else "..." + code[-27:])


def _note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, color="gray")
    axes.set(xticks=[], yticks=[])


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-6))


def _surface(axes: Axes, surface: Any) -> None:
    if surface is None:
        _note(axes, "no search to show")
        return
    power, freqs = _decibels(surface.power), np.array(surface.freqs_hz) / 1e3
    row, column = np.unravel_index(power.argmax(), power.shape)
    peak = ((column + 0.5) / power.shape[1] * surface.period_samples, freqs[row])
    # Fewer cells than pixels, each the highest of its group, so that no peak falls between pixels.
    for axis in (0, 1):
        size = power.shape[axis]
        groups = np.linspace(0, size, min(size, 200), endpoint=False).astype(int)
        power = np.maximum.reduceat(power, groups, axis)
    half_row = (freqs[1] - freqs[0]) / 2 if freqs.size > 1 else 0.5
    threshold = _decibels(surface.threshold)
    image = axes.imshow(
        power,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=max(power.max(), 1.1 * threshold),
        extent=(0, surface.period_samples, freqs[0] - half_row, freqs[-1] + half_row),
    )
    if power.max() > threshold:
        axes.plot(*peak, "o", markersize=18, fillstyle="none", color="red", clip_on=False)
    bar = axes.figure.colorbar(image, ax=axes, label="dB over the floor (red line: threshold)")
    bar.ax.axhline(threshold, color="red")
    axes.set(
        title=f"First search for {_name(surface.code)}",
        xlabel="start (samples)",
        ylabel="frequency (kHz)",
    )


def _cut(axes: Axes, surface: Any) -> None:
    power = surface.power
    row = power.max(axis=1).argmax()
    starts = (np.arange(power.shape[1]) + 0.5) / power.shape[1] * surface.period_samples
    axes.plot(starts, power[row], linewidth=0.8)
    axes.axhline(surface.threshold, color="red", linewidth=1, label="threshold")
    axes.legend()
    axes.set(
        title=f"The row at {surface.freqs_hz[row]:.0f} Hz",
        xlabel="start (samples)",
        ylabel="power over the floor",
    )


def _constellation(axes: Axes, traces: Traces) -> None:
    axes.set(title="Symbols", xlabel="in phase", ylabel="quadrature")
    if not any(trace.symbols.items for trace in traces.values()):
        _note(axes, "no symbols")
        return
    reach = 1.5
    for trace in traces.values():
        symbols = np.array(trace.symbols.items, complex)
        axes.plot(symbols.real, symbols.imag, ".", markersize=4, alpha=0.5)
        reach = max(reach, 1.05 * np.abs(symbols).max(initial=0))
    reach = min(reach, 3)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.grid(alpha=0.3)


def _strength(axes: Axes, traces: Traces, rate: float) -> None:
    axes.set(title="Signal strength", xlabel="time (s)", ylabel="C/N0 (dB-Hz)")
    if not traces:
        _note(axes, "no lock")
        return
    for code, trace in traces.items():
        line: list[tuple[float, float]] = []
        for _, points in itertools.groupby(trace.points.items, lambda point: point[0]):
            line += [(sample / rate, cn0) for _, sample, cn0 in points] + [(np.nan, np.nan)]
        axes.plot(*zip(*line, strict=True), ".-", markersize=3, linewidth=1, label=_name(code))
    low, high = axes.get_ylim()
    axes.set_ylim(low - 3, high + 1)
    axes.grid(alpha=0.3)
    if len(traces) <= _MOST_IN_LEGEND:
        axes.legend(fontsize="small", ncols=3, loc="lower center")


def acquisition(path: Path, title: str, surface: Any, detections: Sequence[Detection]) -> None:
    with _panels(path, title, 1, 3) as (image, cut, bars):
        _surface(image, surface)
        _cut(cut, surface)
        bars.set(title="Signals found", xlabel="C/N0 (dB-Hz)")
        if detections:
            names = [_name(found.code) for found in detections]
            drawn = bars.barh(names, [found.cn0_dbhz for found in detections], height=0.6)
            bars.bar_label(drawn, fmt="%.1f", label_type="center", color="white")
            bars.set_ylim(max(len(names), 4) - 0.5, -0.5)
        else:
            _note(bars, "none")


def reception(path: Path, title: str, surface: Any, traces: Traces, rate: float) -> None:
    with _panels(path, title, 1, 3) as (image, symbols, strength):
        _surface(image, surface)
        _constellation(symbols, traces)
        _strength(strength, traces, rate)


def demo(
    path: Path,
    title: str,
    signal: Samples,
    samples: Samples,
    surface: Any,
    traces: Traces,
    rate: float,
) -> None:
    with _panels(path, title, 2, 2) as (spectrum, image, symbols, strength):
        spectra = [mlab.psd(values, NFFT=256, Fs=rate) for values in (samples, signal)]
        floor = np.median(spectra[0][0])
        labels = ("what the receiver gets", "the signal hidden in it")
        for (density, freqs), label in zip(spectra, labels, strict=True):
            spectrum.plot(freqs / 1e6, _decibels(density / floor), label=label)
        spectrum.set(title="Spectrum", xlabel="frequency (MHz)", ylabel="dB")
        spectrum.legend(loc="lower center")
        spectrum.grid(alpha=0.3)
        _surface(image, surface)
        _constellation(symbols, traces)
        _strength(strength, traces, rate)


def equalization(
    path: Path,
    title: str,
    clouds: Sequence[Samples],
    channels: Sequence[dict[str, Any]],
    divergence: Sequence[tuple[int, float]],
    restarts: Sequence[int],
) -> None:
    """`clouds` are the samples before and the symbols after, from the same moments."""
    with _panels(path, title, 2, 2) as (before, after, channel, test):
        for axes, name, cloud in zip((before, after), ("Before", "After"), clouds, strict=True):
            size = np.sqrt(np.mean(np.abs(cloud) ** 2)) if cloud.any() else 1
            axes.plot(cloud.real / size, cloud.imag / size, ".", markersize=3, alpha=0.4)
            axes.set(title=name, xlabel="in phase", ylabel="quadrature")
            axes.set(xlim=(-2.2, 2.2), ylim=(-2.2, 2.2), aspect="equal")
            axes.grid(alpha=0.3)
        channel.set(title="Channel", xlabel="symbol", ylabel="size of each tap")
        if channels:
            places = [each["symbol"] for each in channels]
            lines = channel.plot(
                places, np.abs([each["taps"] for each in channels]), ".-", markersize=3
            )
            channel.legend(
                lines, [f"tap {n}" for n in range(len(lines))], fontsize="small", ncols=4
            )
        test.set(title="Divergence", xlabel="symbol", ylabel="peak error, dB over the expected")
        if divergence:
            spans, peaks = np.transpose(divergence)
            test.plot(spans, _decibels(np.maximum(peaks, 0.1)), linewidth=0.6)
        test.plot(restarts, np.full(len(restarts), -10), "r|", markersize=10, label="restart")
        test.legend(loc="upper right")


def _envelope(places: Any, values: Any) -> tuple[Any, Any]:
    """Of a long record, only the lowest and highest value in each of a few thousand spans."""
    if (span := values.size // 3000) < 4:
        return places, values
    spans = np.nan_to_num(values, nan=np.nanmedian(values))[: 3000 * span].reshape(-1, span)
    kept = np.c_[spans.argmin(axis=1), spans.argmax(axis=1)] + span * np.arange(3000)[:, None]
    kept = np.r_[np.sort(kept, axis=None), np.arange(3000 * span, values.size)]
    return places[kept], values[kept]


def telemetry(
    path: Path, title: str, times: tuple[str, Any], columns: dict[str, Any], result: Filtered
) -> None:
    label, places = times
    rejected = result.p_impulse > 0.5
    estimates, sigmas = (
        each.reshape(places.size, -1).T for each in (result.estimate, result.sigma)
    )
    with _panels(path, title, 2 * len(columns), 1, width=11) as panels:
        for number, (name, values) in enumerate(columns.items()):
            estimate, sigma = estimates[number], sigmas[number]
            for axes, centre in zip(panels[2 * number :], (0, estimate), strict=False):
                for shown, style, what in ((~rejected, "k.", "kept"), (rejected, "rx", "rejected")):
                    dots = _envelope(places[shown], (values - centre)[shown])
                    size, alpha = (3, 0.4) if what == "kept" else (4, 0.8)
                    axes.plot(*dots, style, markersize=size, alpha=alpha, label=what)
                every = slice(None, None, max(places.size // 6000, 1))
                band = [(estimate - centre + 2 * side * sigma)[every] for side in (-1, 1)]
                axes.plot(*_envelope(places, estimate - centre), linewidth=1, label="estimate")
                # The band is wide in a gap, and must not set the scale.
                axes.set_ylim(axes.get_ylim())
                axes.fill_between(places[every], *band, alpha=0.3, label="two sigma", zorder=3)
                axes.set_xlabel(_name(label))
                axes.grid(alpha=0.3)
            whole, close = panels[2 * number : 2 * number + 2]
            whole.set_ylabel(_name(name))
            whole.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
            errors = np.abs(values - estimate)[~rejected & np.isfinite(values)]
            reach = 3 * max(np.quantile(np.r_[errors, 0], 0.99), np.median(sigma))
            close.set(ylabel="less the estimate, close up", ylim=(-reach, reach))
