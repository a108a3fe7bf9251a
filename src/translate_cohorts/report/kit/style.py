"""One look for every figure. Draw and save inside `styled()`:

with styled():
    figure, (axes,) = panels(1)
    axes.plot(x, y, **look("translate"))
    png = save_figure(figure, folder / "name")
"""

import io
import os
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from PIL import Image

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.report.kit.fonts import drawable, font_families
from translate_cohorts.support.files import atomic

PAGE_WIDTH = 7.2  # inches: a journal's two columns
DPI = 170
_PALEST = 0xF0  # a colour with this much of red, green and blue is white in a PNG
INK, MUTED, RULE, WARNING = "#1c2630", "#5b6773", "#d5dbe1", "#a33a00"


MOST_PANELS, MOST_LINES = 12, 24  # in one figure; the tables have everything
# From Tol's muted palette, so that a cohort is not mistaken for a method.
COHORT_COLOURS = ("#332288", "#44AA99", "#AA4499", "#999933", "#88CCEE")

_RC: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $ is a dollar sign
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or matplotlib measures the whole panel to place it, at every drawing
    "text.hinting": "none",
    "figure.titlesize": 9,
    "figure.labelsize": 8,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    **{f"{axis}tick.color": MUTED for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.solid_capstyle": "butt",  # or a thick interval would reach past its ends
    "figure.constrained_layout.hspace": 0.05,
    "figure.constrained_layout.wspace": 0.05,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


def look(method: str, **changes: Any) -> dict[str, Any]:
    """A method's keywords for `Axes.plot`. The marker tells methods apart in grey print too."""
    shown = METHODS[method]
    return {"label": shown.label, "color": shown.colour, "marker": shown.marker, **changes}


def left_out(total: int, what: str, shown: int) -> str:
    """A caption's admission that the figure has only some."""
    return f" Only {shown} of the {total:,} {what} are drawn." if total > shown else ""


def wrap(text: str, width: int = 28, lines: int = 2) -> str:
    """Fit a name into `lines` lines. A longer one loses its middle: names often differ last."""
    text = drawable(" ".join(text.split()))
    room = width * lines
    shortened = text
    while len(wrapped := textwrap.wrap(shortened, width)) > lines:
        shortened = f"{text[: room - room // 2 - 1]}…{text[-(room // 2) :]}"
        room -= 2
    return "\n".join(wrapped)


def wrap_all(names: Iterable[str], width: int = 28, lines: int = 2) -> list[str]:
    """`wrap` each name. Those that would then look alike show where they differ instead."""
    pairs = [(name, wrap(name, width, lines)) for name in names]
    fitted = []
    for name, short in pairs:
        alike = [other for other, other_short in pairs if other_short == short]
        start = os.path.commonprefix(alike).rfind(" ") + 1  # noqa: RUF071
        fitted.append(wrap(f"…{name[start:]}", width, lines) if len(set(alike)) > 1 else short)
    return fitted


@contextmanager
def styled() -> Iterator[None]:
    """The project's style, whatever the user's own matplotlib settings."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update({**_RC, "font.family": font_families()})
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain `Figure` only once pyplot has been started."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def columns_for(count: int) -> int:
    """The panels in a row that leave the fewest gaps."""
    return 2 if count == 4 else min(count, 3)


def panels(
    count: int, columns: int = 1, height: float = 2.2, width: float = PAGE_WIDTH, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, `height` inches a row. `grid` is passed to `Figure.subplots`."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = sheet(rows * height, width)
    return figure, fill(figure, count, columns, **grid)


def sheet(height: float, width: float = PAGE_WIDTH) -> Figure:
    """An empty figure, with room for a legend under `height` inches of panels."""
    return _Figure(figsize=(width, height + 0.5), dpi=DPI, layout="constrained")


def fill(figure: FigureBase, count: int, columns: int, **grid: Any) -> list[Axes]:
    """Divide a figure, or a part of one, into `count` panels."""
    axes = list(figure.subplots(-(-count // columns), columns, squeeze=False, **grid).ravel())
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def legend(figure: Figure, handles: Iterable[Artist]) -> None:
    """One legend under the panels."""
    entries = list(handles)
    columns = len(entries) if sum(len(str(e.get_label())) + 7 for e in entries) < 115 else 4
    figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, columnspacing=1.2,
        handlelength=1.6, handletextpad=0.5,
    )  # fmt: skip


def method_legend(figure: Figure, methods: Iterable[str]) -> None:
    """The legend of these methods."""
    legend(figure, (Line2D([], [], **look(method)) for method in methods))


def finish(figure: Figure, label: str = "") -> None:
    """Make every text drawable, and print `label` above the figure so that it travels with it."""
    if label:
        figure.suptitle(label, x=0.995, ha="right", size=7.5, weight="bold", color=WARNING)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():  # placing an empty label would measure every tick
                axis.set_label_coords(0.5, 0.5)
    for text in _texts(figure):
        text.set_text(drawable(text.get_text()))


def _texts(artist: Artist) -> Iterator[Text]:
    """As `findobj(Text)`, which would make every tick, though ticks get their text later."""
    if isinstance(artist, Text):
        yield artist
    for child in [artist.label] if isinstance(artist, Axis) else artist.get_children():
        yield from _texts(child)


def save_figure(figure: Figure, stem: Path, label: str = "") -> Path:
    """Write `stem`.pdf and `stem`.png, and return the latter. Equal figures give equal bytes.

    `label`, such as "Synthetic data", is passed to `finish`.
    """
    finish(figure, label)
    canvas = FigureCanvasAgg(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # laid out once, not again for each format
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    png = stem.with_name(f"{stem.name}.png")
    with atomic(png) as temporary:
        # With a palette the image is a third of the size, and looks the same.
        image = Image.frombytes("RGBA", size, pixels).convert("RGB")
        image = image.quantize(256, Image.Quantize.FASTOCTREE)
        # The palette holds averages, so the paper would be a shade off white.
        palette = np.reshape(image.getpalette() or [], (-1, 3))
        palette[palette.min(axis=1) >= _PALEST] = 255
        image.putpalette(palette.ravel().tolist())
        image.save(temporary, dpi=(DPI, DPI))
    with atomic(png.with_suffix(".pdf")) as temporary:
        figure.savefig(temporary, metadata={"CreationDate": None, "Producer": None})
    return png


@dataclass(frozen=True)
class Drawing:
    """A figure with the words that go with it, in a page or a manuscript."""

    figure: Figure
    title: str
    caption: str
