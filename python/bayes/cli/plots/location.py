"""The sites, their hyperbolas and the fix, on a map that is centred on the fix."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...location.shapes import outline, place_of
from ...location.sites import Sites
from .figures import panels, short


def draw(
    path: Path,
    sites: Sites,
    names: Sequence[str],
    differences: Sequence[tuple[int, int, float]],
    fix: dict[str, Any],
) -> None:
    centre = place_of(sites, fix)
    places = np.array([sites.offset(centre, place) for place in sites.places])
    others = [sites.offset(centre, place_of(sites, fix["other"]))] if fix["other"] else []
    reaches = 1.25 * np.abs([*places, *others]).max(), 1.6 * fix["ellipse_m"][0]
    title = ", ".join(f"{key} {fix[key]:.4f}" for key in sites.keys)
    with panels(path, title, 1, 2) as all_axes:
        for axes, reach in zip(all_axes, reaches, strict=True):
            unit, name = (1e3, "km") if reach > 2000 else (1, "m")
            side = np.linspace(-reach, reach, 41)
            ranges = np.array(
                [
                    [sites.ranges(sites.move(centre, np.array([x, y])))[0] for x in side]
                    for y in side
                ]
            )
            for number, (a, b, difference) in enumerate(differences[:28]):
                errors = ranges[..., a] - ranges[..., b] - difference
                if errors.min() < 0 < errors.max():
                    axes.contour(
                        side / unit, side / unit, errors, [0], colors=f"C{number}", linewidths=1
                    )
            axes.plot(*(places / unit).T, "k^")
            for place, label in zip(places / unit, names, strict=True):
                axes.annotate(short(label), place, (4, 4), textcoords="offset points")
            axes.fill(*(outline(fix) / unit).T, color="red", alpha=0.2)
            axes.plot(0, 0, "r+", markersize=12)
            for other in others:
                axes.plot(*other / unit, "rx")
                axes.annotate("fits too", other / unit, (4, 4), textcoords="offset points")
            limits = (-reach / unit, reach / unit)
            axes.set(
                xlim=limits,
                ylim=limits,
                aspect="equal",
                xlabel=f"east ({name})",
                ylabel=f"north ({name})",
            )
            axes.grid(alpha=0.3)
        all_axes[0].set_title("Sites and hyperbolas")
        all_axes[1].set_title("The 95 % ellipse")
