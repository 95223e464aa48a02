"""The corrections or errors with U and the tolerance, as SVG."""

import io
import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from calrun.certificates.enclosures import drawing
from calrun.certificates.model import Certificate, Series
from calrun.certificates.tables import plotted
from calrun.certificates.wording import Words

_WIDTH = 6.6
_INKS = (("#1b3a5c", "o"), ("#b5651d", "s"), ("#2e7d5b", "^"), ("#6b4c8a", "D"))
# matplotlib only measures with its font. The text stays text, set in the certificate's typeface.
_MEASURED_WITH = "STIXGeneral"
_STYLE = {
    "font.family": _MEASURED_WITH,
    "font.size": 9.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "calrun",
    "text.parse_math": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def plots(certificate: Certificate) -> dict[str, bytes]:
    """By the names that the document gives them."""
    look = certificate.look
    drawn = _drawn(certificate.series, tuple(look.wording.items()), look.decimal_comma)
    box = drawing(certificate.series[0].positions) if certificate.series else b""
    return drawn | ({"positions.svg": box} if box else {})


@lru_cache(maxsize=8)  # drawing takes longer than typesetting, and each format needs the same
def _drawn(
    every: tuple[Series, ...], wording: tuple[tuple[str, str], ...], decimal_comma: bool
) -> dict[str, bytes]:
    drawn, words = {}, Words(dict(wording), decimal_comma)
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        for number, panels in enumerate(plotted(every), start=1):
            across = min(len(panels), 2)
            down = math.ceil(len(panels) / across)
            figure = Figure((_WIDTH, 2.7 if len(panels) == 1 else 1.8 * down), layout="constrained")
            for place, panel in enumerate(panels, start=1):
                _draw(figure.add_subplot(down, across, place), panel, words, small=across > 1)
            svg = io.StringIO()
            # `savefig` would draw it twice.
            canvas: Any = FigureCanvasSVG(figure)
            canvas.print_svg(svg, metadata={"Date": None, "Creator": None})
            drawn[f"plot-{number}.svg"] = (
                svg.getvalue()
                .replace(f"'{_MEASURED_WITH}'", "'Libertinus Serif', 'Times New Roman', serif")
                .encode()
            )
    return drawn


def _draw(axes: Axes, panel: Sequence[Series], words: Words, *, small: bool) -> None:
    points = sorted({float(row.point) for series in panel for row in series.rows})
    apart = 0.012 * (points[-1] - points[0])
    sign = -1 if panel[0].form == "error" else 1
    axes.axhline(0, color="0.6", linewidth=0.5)
    for index, series in enumerate(panel):
        ink, marker = _INKS[index % len(_INKS)]
        aside = (index - (len(panel) - 1) / 2) * apart  # so that the bars do not hide each other
        axes.errorbar(
            [float(row.point) + aside for row in series.rows],
            [sign * float(row.correction) for row in series.rows],
            [float(row.U) for row in series.rows],
            fmt=marker, color=ink, markersize=3.5 if len(points) < 40 else 2, elinewidth=0.8,
            capsize=2.5 if len(points) < 40 else 0, label=words.term("series", series.name),
        )  # fmt: skip
        for column, arrow in zip(series.directions, "^v", strict=False):
            axes.plot(
                [float(row.point) + aside for row in series.rows],
                [math.nan if value is None else float(value) for value in column.values],
                arrow, color=ink, markersize=3.5, markerfacecolor="none", markeredgewidth=0.6,
            )  # fmt: skip
    rows = {float(row.point): row for series in panel for row in series.rows}
    for side in ("lower", "upper"):
        of_error = [getattr(rows[point], side) for point in points]
        limits = [math.nan if limit is None else -sign * float(limit) for limit in of_error]
        line = "--" if len(points) > 1 and None not in of_error else "--_"
        axes.plot(points, limits, line, color="#a02c2c", linewidth=0.8, markersize=8)
    if len(panel) > 1:
        axes.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98))
    if panel[0].is_function:
        name = panel[0].name
        axes.set_title(name if len(name) <= 40 else f"{name[:39]}…", fontsize=9.5, loc="left")
    axes.set_xlabel(f"{words('point')} / {panel[0].unit}")
    axes.set_ylabel(f"{words(panel[0].form)} / {panel[0].unit}")
    axes.grid(color="0.92", linewidth=0.5)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5 if small else 8, steps=[1, 2, 5, 10], min_n_ticks=3))
        ticks = axis.get_majorticklocs()
        places = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
        axis.set_major_formatter(
            FuncFormatter(lambda x, _, n=places: words.digits(f"{round(x, n) + 0.0:.{n}f}"))
        )
