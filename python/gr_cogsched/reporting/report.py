"""A run as one HTML page that needs no other file."""

import base64
from html import escape

from ..metrics.physical import scale_of
from ..metrics.rows import Result, Row, figure
from ..metrics.verdicts import lines_of

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin-bottom: .5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .9rem; text-align: right; border-bottom: 1px solid #d8dee4; white-space: pre }
th:first-child, td:first-child, td:last-child { text-align: left }
img { max-width: 100% } pre { background: #f4f6f8; padding: 1rem; overflow-x: auto; font-size: .85rem }
.held { color: #116329 } .broken { color: #b3261e; font-weight: 600 } .not-shown { color: #7d5a00 }
.verdict { font-size: 1.1rem; font-weight: 600 } .small { color: #57606a; font-size: .9rem }
"""
_VERDICTS = '"Not shown" means that this run cannot tell whether the limit holds. Powers are in units of the noise.'


def report_page(
    title: str,
    result: Result,
    rows: list[Row],
    pictures: dict[str, bytes],
    plotted: int,
    scenario: str,
    versions: dict[str, str],
    version: int,
) -> str:
    said = " ".join([*result["warnings"], result["headline"]])
    images = [
        f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(data).decode()}">'
        for name, data in pictures.items()
    ]
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="format-version" content="{version}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style>",
        f"<h1>{escape(title)}</h1>",
        *(f'<p class="verdict broken">{escape(warning)}</p>' for warning in result["warnings"]),
        f'<p class="verdict {result["verdict"].replace(" ", "-")}">{escape(result["headline"])}</p>',
        *(f"<p>{escape(note)}</p>" for note in result["notes"] if note not in said),
        "<table><tr><th></th><th>measured</th><th>95% interval</th><th>predicted</th><th>limit</th><th></th></tr>",
        *(_row(*line) for line in lines_of(rows)),
        f'</table><p class="small">{escape(_VERDICTS + _about_scale(result))}</p>',
        f"<h2>{'The' if plotted == result['slots'] else 'The first'} {plotted:,} slots</h2>" if images else "",
        *images,
        f"<h2>Scenario</h2><pre>{escape(scenario)}</pre>",
        f'<p class="small">{escape(", ".join(f"{name} {number}" for name, number in versions.items()))}</p></html>\n',
    ]
    return "\n".join(parts)


def _about_scale(result: Result) -> str:
    scale = scale_of(result)
    return "" if scale is None else f" That is {scale.noise_dbm:.1f} dBm, and a slot lasts {scale.slot_ms:.4g} ms."


def _row(row: Row, verdict: str | None) -> str:
    cells = [row.label, figure(row.measured), row.interval_text, figure(row.predicted), figure(row.limit)]
    last = f'<td class="{verdict.replace(" ", "-")}">{verdict}</td>' if verdict else "<td></td>"
    return f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}{last}</tr>"
