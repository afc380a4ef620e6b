"""What the pictures share."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...io.output import replacing
from ..report import printable


@contextmanager
def panels(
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


def short(text: str) -> str:
    return printable(text if len(text) <= 30 else "..." + text[-27:])


def note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, color="gray")
    axes.set(xticks=[], yticks=[])


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-6))
