"""How a figure is saved. It loads no Matplotlib, so commands can check their options at once."""

from typing import NamedTuple

from ..core import checks

FORMATS = "png", "pdf", "svg"


class FigureStyle(NamedTuple):
    format: str = "png"
    has_title: bool = True


PLAIN_STYLE = FigureStyle()


def checked_style(plot_format: str | None, has_title: bool) -> FigureStyle:
    name = str(plot_format or PLAIN_STYLE.format).lower().lstrip(".")
    return FigureStyle(checks.choice("--plot-format", name, FORMATS), bool(has_title))
