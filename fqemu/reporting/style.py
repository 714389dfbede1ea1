"""The look that all figures share, and saving them."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from fqemu.reporting.finish import NO_ROOM, Finish
from fqemu.support.display import cell
from fqemu.support.errors import FqemuError

# Okabe and Ito's palette, which survives colour blindness and grey print.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
SKY = "#56b4e9"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, "#cc79a7", SKY, "#000000")
DASHES = ("-", "--", ":", "-.")  # for lines that may lie on each other
GREY = "#6b7280"
PALE = "#e5e7eb"
WIDTH = 9.0  # inches

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_NAME = 28
_AS_DRAWN = Finish()
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name with dollar signs is a name
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.1,  # inches; a viewer's font may be wider than ours
    "svg.fonttype": "none",
    "svg.hashsalt": "fqemu",
    "pdf.fonttype": 42,  # publishers refuse Type 3
}
SIGNATURE = "Drawn by fqemu"  # marks the files that a later report may replace
_METADATA: dict[str, dict[str, Any]] = {
    "svg": {"Creator": SIGNATURE, "Date": None},
    "pdf": {"Creator": SIGNATURE, "CreationDate": None},
    "png": {"Software": SIGNATURE},
}


class Plot(NamedTuple):
    title: str
    caption: str
    draw: Callable[[], Figure]

    def finished(self, finish: Finish) -> Figure:
        figure = self.draw()
        finish.apply(figure)
        return figure

    def saved(self, format: str, finish: Finish = _AS_DRAWN) -> bytes:
        data = io.BytesIO()
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
            if format == "svg":  # whose viewer brings its own fonts
                warnings.filterwarnings("ignore", "Glyph .* missing")
            if finish.size:
                warnings.filterwarnings("error", "constrained_layout not applied")
            try:
                figure = self.finished(finish)
                figure.savefig(data, format=format, dpi=200, metadata=_METADATA[format])
            except UserWarning:
                raise FqemuError(NO_ROOM) from None
        return data.getvalue()


def short(name: object) -> str:
    text = cell(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def log_ticks(axis: Axis) -> None:
    """Call once the data is drawn. The stock labels need the math parser, which is off."""
    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:  # too few powers of ten to read the scale by
        axis.set_major_formatter(FuncFormatter(_round_multiple))
        axis.set_minor_formatter(FuncFormatter(_round_multiple))
    else:
        axis.set_major_formatter(FuncFormatter(_power))
        axis.set_minor_formatter(NullFormatter())


def _power(value: float, _: object) -> str:
    exponent = round(math.log10(value))
    return f"{value:,g}" if 0 <= exponent <= 4 else "10" + str(exponent).translate(_SUPERSCRIPTS)


def _round_multiple(value: float, _: object) -> str:
    return f"{value:,g}" if f"{value:.0e}"[0] in "125" else ""


def shared_legend(figure: Figure) -> None:
    """One row above all the panels, with each label once."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    figure.legend(list(keys.values()), list(keys), loc="outside upper center", ncols=len(keys))


def say_empty(axes: Axes, message: str) -> None:
    axes.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()
