"""Line charts, drawn alike for reports, sweeps and the thesis's figures. No display is needed."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..core.output_files import write_bytes
from ..metrics.physical import Unit

_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"
_MARKERS = "os^vDPX*"
_FLAG = {"linestyle": "none", "marker": "x", "markersize": 9, "markeredgewidth": 1.6, "color": "#b3261e"}
_PRIMARY_GREY = 0.3
# Journals ask for TrueType fonts. With no date and fixed IDs, the same figure gives the same file.
_SAVING = {"pdf.fonttype": 42, "svg.hashsalt": "gr-cogsched"}
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": "gr-cogsched"},
    "pdf": {"Creator": "gr-cogsched", "CreationDate": None},
    "svg": {"Creator": "gr-cogsched", "Date": None},
}
_MOST_NAMED = 24
_MOST_MARKED = 40


class Line(NamedTuple):
    """One curve of a panel. None in `y` is a gap. A guide is drawn dashed, with no markers."""

    label: str
    x: Sequence[Any]
    y: Sequence[float | None]
    low: Sequence[float | None] | None = None
    high: Sequence[float | None] | None = None
    is_guide: bool = False
    is_joined: bool = True
    coloured_as: int | None = None  # another line of the panel
    marker: str | None = None  # in place of its own


class Panel(NamedTuple):
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    log_y: bool = False
    counts: bool = False  # y takes whole values
    from_zero: bool = False
    is_square: bool = False
    flagged: Sequence[tuple[Any, float | None]] = ()  # points to cross out; with no y, at the foot of the panel
    flag_label: str = ""
    backdrop: Any = None  # [y, x], from 0 to 1: how much of each cell a primary fills


def in_percent(shares: Iterable[float | None]) -> list[float | None]:
    return [None if share is None else 100 * share for share in shares]


def with_y_in(panel: Panel, unit: Unit) -> Panel:
    lines = [line._replace(y=[None if y is None else unit.of(y) for y in line.y]) for line in panel.lines]
    return panel._replace(y_label=f"{panel.y_label.removesuffix(' (slots)')} ({unit.name})", lines=lines)


def level_line(label: str, span: Any, value: float) -> Line:
    return Line(label, [span[0], span[-1]], [value, value], is_guide=True)


def draw(path: Path, title: str | None, panels: list[Panel]) -> None:
    """Writes a figure in the format that the file's name ends in."""
    write_bytes(path, [render(title, panels, path.suffix[1:].lower())])


def render(title: str | None, panels: list[Panel], file_format: str = "png") -> bytes:
    """The panels share the first one's legend."""
    columns = len(panels) if len(panels) < 4 else (len(panels) + 1) // 2
    rows, backdrop = -(-len(panels) // columns), panels[0].backdrop
    figure = Figure(dpi=110, constrained_layout=True)
    if title:
        figure.suptitle(_plain(title))
    axes = [_draw_panel(figure.add_subplot(rows, columns, at + 1), panel) for at, panel in enumerate(panels)]
    handles, labels = _legend_entries(axes[0], panels)
    if legend := 0.8 + 0.075 * max(map(len, labels)) if 0 < len(labels) <= _MOST_NAMED else 0:
        axes[columns - 1].legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=9)
    width, height = max(4.2 * columns, 5.6), (3.2 if columns > 1 else 4.0) * rows
    if backdrop is not None:
        width, height = 7.4, min(1.1 + 0.22 * len(backdrop), 5.0)
    figure.set_size_inches(width + legend, height + 0.5 * bool(title))
    with rc_context(_SAVING):
        figure.savefig(picture := io.BytesIO(), format=file_format, metadata=_METADATA[file_format])
    return picture.getvalue()


def _legend_entries(first_axes: Any, panels: list[Panel]) -> tuple[list[Any], list[str]]:
    handles, labels = first_axes.get_legend_handles_labels()
    if panels[0].backdrop is not None and panels[0].backdrop.any():
        handles, labels = [Patch(color=str(1 - _PRIMARY_GREY)), *handles], ["primary is on", *labels]
    for label in dict.fromkeys(panel.flag_label for panel in panels if panel.flagged):
        handles, labels = [*handles, Line2D([], [], **_FLAG)], [*labels, label]
    return handles, labels


def _draw_backdrop(axes: Any, shares: Any) -> None:
    rows, columns = shares.shape
    edges = np.arange(columns + 1), np.arange(rows + 1) - 0.5
    axes.pcolormesh(*edges, shares, cmap="binary", vmin=0, vmax=1 / _PRIMARY_GREY, edgecolors="face", linewidth=0.1)
    axes.set(xlim=(0, columns), ylim=(-0.5, rows - 0.5), yticks=range(0, rows, 1 + rows // 20))
    axes.grid(False)


def _draw_flags(axes: Any, points: Sequence[tuple[Any, float | None]]) -> None:
    for x, y in points:
        x = _plain(x) if isinstance(x, str) else x
        if y is None:
            axes.plot([x], [0.04], transform=axes.get_xaxis_transform(), **_FLAG)
        else:
            axes.plot([x], [y], **_FLAG)


def _draw_panel(axes: Any, panel: Panel) -> Any:
    for at, line in enumerate(panel.lines):
        at = at if line.coloured_as is None else line.coloured_as
        colour, marker = _COLOURS[at % len(_COLOURS)], line.marker or _MARKERS[at % len(_MARKERS)]
        x, y = [_plain(at) if isinstance(at, str) else at for at in line.x], np.array(line.y, float)
        style = "--" if line.is_guide else "-" if line.is_joined else "none"
        axes.plot(
            x,
            y,
            label=_plain(line.label),
            color=colour,
            linestyle=style,
            linewidth=1.3,
            markersize={"|": 11, "_": 30, ".": 2}.get(marker, 5),
            marker="" if line.is_guide or (line.is_joined and len(y) > _MOST_MARKED) else marker,
            markerfacecolor="none",
        )
        if line.low is not None:
            axes.vlines(x, np.array(line.low, float), np.array(line.high, float), color=colour, linewidth=1)
        if any(isinstance(at, str) for at in x):
            axes.tick_params("x", labelrotation=20)
            axes.margins(x=0.15)
    _draw_flags(axes, panel.flagged)
    axes.set(xlabel=_plain(panel.x_label), ylabel=_plain(panel.y_label))
    for is_log, set_scale, axis in (
        (panel.log_x, axes.set_xscale, axes.xaxis),
        (panel.log_y, axes.set_yscale, axes.yaxis),
    ):
        if is_log:
            set_scale("log")
            axis.set_major_formatter("{x:g}")
    if not panel.log_x and not any(isinstance(at, str) for line in panel.lines for at in line.x):
        axes.locator_params("x", nbins=6)
    if panel.lines and all(isinstance(line.x, range) for line in panel.lines):
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
    if panel.counts:
        axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.margins(y=0.15)
    if panel.from_zero:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    if panel.is_square:
        axes.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    if not panel.log_y:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)
    if panel.backdrop is not None:
        _draw_backdrop(axes, panel.backdrop)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib reads it as mathematics
