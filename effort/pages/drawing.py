"""The look that all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import ParamSpec

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from matplotlib.transforms import Bbox

Parameters = ParamSpec("Parameters")

FORMATS = ("png", "pdf", "svg")
REFERENCE_COLOUR = "#222222"
_CAPTION_LETTERS_AN_INCH = 14
_CAPTION_LINE_INCHES = 0.18
_HOUSE_STYLE = {
    "font.sans-serif": ["DejaVu Sans"],  # ships with Matplotlib, so figures look alike everywhere
    "figure.dpi": 120,
    "font.size": 10,
    "axes.titlesize": 11,
    "grid.color": "#E6E6E6",
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # many journals refuse the default, Type 3
    "svg.fonttype": "none",  # text stays text, which can be searched and edited
    "text.hinting": "no_hinting",  # so that one layout suits every format
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "text.usetex": False,
}


def render(
    draw: Callable[[], Figure], caption: str = "", formats: Iterable[str] = FORMATS
) -> dict[str, bytes]:
    """Draw in the house style, and return a file's content for each format.

    A PNG has the caption under it, so that a copy still says it. A paper sets its own caption.
    """
    files = {}
    style = matplotlib.style.context(["seaborn-v0_8-whitegrid", _HOUSE_STYLE])
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        figure = draw()
        if engine := figure.get_layout_engine():  # lay it out once, and not for each format
            engine.execute(figure)
            figure.set_layout_engine(None)
        for ending in sorted(formats, key=lambda ending: ending == "png"):
            area = _add_caption(figure, caption) if ending == "png" else None
            figure.savefig(file := io.BytesIO(), format=ending, dpi="figure", bbox_inches=area)
            files[ending] = file.getvalue()
    return files


def as_png(draw: Callable[Parameters, Figure]) -> Callable[Parameters, bytes]:
    """Make a function that draws a figure do so in the house style, and return a PNG."""

    @wraps(draw)
    def png(*args: Parameters.args, **kwargs: Parameters.kwargs) -> bytes:
        return render(partial(draw, *args, **kwargs), formats=["png"])["png"]

    return png


def _add_caption(figure: Figure, caption: str) -> Bbox | None:
    """Return the area to save: the caption lies below the figure, and leaves its layout alone."""
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(caption, int(width * _CAPTION_LETTERS_AN_INCH))
    if not lines:
        return None
    figure.text(0.01, -0.01, "\n".join(lines), va="top", size="small", in_layout=False)
    below = 0.01 * height + _CAPTION_LINE_INCHES * len(lines)
    return Bbox([[0, -below], [width, height]])


def panels(
    count: int, *, columns: int = 4, width: float = 2.9, height: float = 2.6, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, in rows that are as even as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(1.4 + width * columns, 0.5 + height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def fitted_text(text: str, width: int = 30) -> str:
    """A name of any length as at most three short lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def label_plainly(log_axis: Axis, spread: float) -> None:
    """Give a log scale enough labels for a range whose ends differ by this factor.

    The default labels are formulas, which the house style prints as typed.
    """
    steps = (1, 1.5, 2, 3, 5, 7) if spread < 12 else (1, 2, 5) if spread < 300 else (1,)
    log_axis.set_major_locator(LogLocator(subs=steps))
    log_axis.set_major_formatter("{x:,g}")
    log_axis.set_minor_formatter("")
