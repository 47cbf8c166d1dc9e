"""A run as one HTML page that needs no other file."""

import base64
from html import escape

from ..core.notes import CRITICAL, Note
from ..metrics.physical import scale_of
from ..metrics.results.kinds import RunResult
from ..metrics.rows import Row
from .notes import Headline, heading_of, layout_of
from .summary import Line, summarise

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: .5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #d8dee4 } td { white-space: pre }
th:first-child, td:first-child, td:last-child { text-align: left }
img { max-width: 100% } pre { background: #f4f6f8; padding: 1rem; overflow-x: auto; font-size: .85rem }
.held { color: #116329 } .broken { color: #b3261e; font-weight: 600 } .not-shown { color: #7d5a00 }
.verdict { font-size: 1.1rem; font-weight: 600 } .small { color: #57606a; font-size: .9rem }
.note { border-left: 4px solid; padding: .4rem .8rem; margin: .5rem 0 }
.critical { border-color: #b3261e; background: #fdecea } .warning { border-color: #c25e00; background: #fff3e6 }
.caution { border-color: #c9a400; background: #fffbe6 } .info { border-color: #8c959f; background: #f4f6f8 }
.note code { color: #57606a; font-size: .8rem }
"""
_NOT_SHOWN = '"Not shown" means that this run cannot tell whether the limit holds.'


def report_page(
    title: str,
    result: RunResult,
    rows: list[Row],
    pictures: dict[str, bytes],
    plotted: int,
    scenario: str,
    versions: dict[str, str],
    version: int,
) -> str:
    layout = layout_of(result, verdicts=result)
    images = {
        name: f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(data).decode()}">'
        for name, data in pictures.items()
    }
    summary = summarise(rows, is_measured=True)
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="format-version" content="{version}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style>",
        f"<h1>{escape(title)}</h1>",
        *map(_paragraph, sorted(layout.before_figures, key=_place)),
        images.pop("band", ""),
        *(_table(*table) for table in summary.tables),
        f'<p class="small">{escape(" ".join(filter(None, [summary.footnote, _NOT_SHOWN, _about_units(result)])))}</p>',
        *map(_paragraph, layout.after_figures),
        f"<h2>{'The' if plotted == result['slots'] else 'The first'} {plotted:,} slots</h2>" if images else "",
        *images.values(),
        f"<h2>Scenario</h2><pre>{escape(scenario)}</pre>",
        f'<p class="small">{escape(", ".join(f"{name} {number}" for name, number in versions.items()))}</p></html>\n',
    ]
    return "\n".join(parts)


def _place(said: Note | Headline) -> int:
    """The page opens with the verdict, unless something kept the run from achieving anything."""
    return 1 if isinstance(said, Headline) else 0 if said.severity is CRITICAL else 2


def _paragraph(said: Note | Headline) -> str:
    if isinstance(said, Headline):
        return f'<p class="verdict {said.verdict.replace(" ", "-")}">{escape(said.text)}</p>'
    text = f"<b>{heading_of(said.severity)}</b> {escape(said.text)} <code>{said.code.label}</code>"
    return f'<p class="note {said.severity.label}">{text}</p>'


def _about_units(result: RunResult) -> str:
    if (scale := scale_of(result)) is None:
        return "Power and interference are multiples of the receiver's noise power."
    return f"The noise is at {scale.noise_dbm:.1f} dBm, and a slot lasts {scale.slot_ms:.4g} ms."


def _table(headings: list[str], lines: list[Line]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in [*headings, ""])
    return "\n".join([f"<table><tr>{head}</tr>", *map(_row, lines), "</table>"])


def _row(line: Line) -> str:
    last = f'<td class="{line.verdict.replace(" ", "-")}">{line.verdict_text}</td>' if line.verdict else "<td></td>"
    return f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in line.cells)}{last}</tr>"
