"""The command line's two streams: results on standard output, and all else on standard error."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..core.notes import CAUTION, CRITICAL, INFO, WARNING, Note
from ..metrics.results.common import NoteKeys, VerdictKeys
from ..metrics.results.spectrum import SenseResult, SurveyResult
from ..metrics.rows import Row, figure
from ..metrics.verdicts import BROKEN, HELD, NOT_SHOWN
from ..reporting.notes import Headline, heading_of, layout_of
from ..reporting.summary import summarise

_COLOURS = {HELD: "green", NOT_SHOWN: "yellow", BROKEN: "bold red"}
_NOTE_COLOURS = {CRITICAL: "bold red", WARNING: "red", CAUTION: "yellow", INFO: None}
_LISTED_BURSTS = 20
_STATUS_SECONDS = 5.0


class Terminal:
    """Takes standard output for itself, because GNU Radio logs there."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        sys.stdout.flush()
        self._file = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
        os.dup2(2, 1)
        width = None if self._file.isatty() else 120
        self._out = Console(file=self._file, markup=False, highlight=False, emoji=False, width=width)
        self._err = Console(stderr=True, markup=False, highlight=False, emoji=False)

    def json(self, result: Mapping[str, object]) -> None:
        print(json.dumps(result, allow_nan=False), file=self._file, flush=True)

    def say(self, text: str = "", style: str | None = None) -> None:
        self._out.print(text, style=style, soft_wrap=True)

    def error(self, text: str) -> None:
        self._err.print(Text.assemble(("error: ", "bold red"), text), soft_wrap=True)

    @contextmanager
    def notes_around(self, result: NoteKeys, verdicts: VerdictKeys | None = None) -> Iterator[None]:
        """Prints the grave notes and the headline, then lets the caller print the figures, then prints the rest."""
        layout = layout_of(result, verdicts)
        for said in layout.before_figures:
            self._say_note(said)
        yield
        for said in layout.after_figures:
            self._say_note(said)

    def _say_note(self, said: Note | Headline) -> None:
        if isinstance(said, Headline):
            self.say(said.text, _COLOURS[said.verdict])
        else:
            self.say(f"{heading_of(said.severity)} {said.text}", _NOTE_COLOURS[said.severity])

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """Shows progress: as a bar on a terminal, and elsewhere as a line for each quarter."""
        if self._err.is_terminal:
            columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
            with Progress(*columns, console=self._err, transient=True, redirect_stdout=False) as bar:
                task = bar.add_task(label, total=None)
                yield lambda done, total: bar.update(task, completed=done, total=total)
            return
        shown = 0

        def report(done: int, total: int) -> None:
            nonlocal shown
            if not self.as_json and shown < (quarter := min(4 * done // total, 3)):
                shown = quarter
                self._err.print(f"{label}: {25 * quarter}%")

        yield report

    @contextmanager
    def status_line(self) -> Iterator[tuple[Callable[[str], None], Callable[[str], None]]]:
        """Yields a function for events, and one for the status, which a terminal updates and a log gets at times."""
        tell = partial(self._err.print, soft_wrap=True)
        if self._err.is_terminal:
            with Live(console=self._err, transient=True, refresh_per_second=2, redirect_stdout=False) as live:
                yield tell, lambda line: live.update(Text(line, "cyan"))
            return
        due = time.monotonic() + _STATUS_SECONDS

        def show(line: str) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _STATUS_SECONDS
                tell(line)

        yield tell, show

    def rows(self, title: str, rows: list[Row], measured: bool) -> None:
        summary = summarise([row for row in rows if row.is_listed], measured)
        self.say(title, "bold")
        for headings, lines in summary.tables:
            table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
            for heading in headings:
                table.add_column(heading.replace(" (", "\n("), justify="right" if heading else "left")
            table.add_column("", no_wrap=True)
            for line in lines:
                table.add_row(*line.cells, Text(line.verdict_text, _COLOURS[line.verdict]) if line.verdict else "")
            self._out.print(table)
        if unlisted := {row.user for row in rows if not row.is_listed}:
            self.say(f"{len(unlisted):,} users with more room are not listed. --json and a run's report have them all.")
        if summary.footnote:
            self.say(summary.footnote)

    def table(self, headings: list[str], lines: list[list[Any]]) -> None:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for heading in headings:
            table.add_column(heading, justify="right")
        for line in lines:
            table.add_row(*(figure(cell) if isinstance(cell, float | None) else str(cell) for cell in line))
        self._out.print(table)

    def bursts(self, result: SenseResult) -> None:
        bursts, rate, noise = result["bursts"], result["sample_rate"], result["noise_dbfs"]
        floor = "" if noise is None else f" The noise floor is {noise:.1f} dBFS."
        self.say(f"Bursts: {len(bursts)}. Busy {result['busy_fraction']:.1%} of {result['samples']:,} samples.{floor}")
        if result["weakest_snr_db"] is not None:
            self.say(f"The weakest signal that these settings find has an SNR of {result['weakest_snr_db']:.1f} dB.")
        figures = zip(
            bursts[:_LISTED_BURSTS], result["snr_db"], result["centre_frequency"], result["bandwidth"], strict=False
        )
        if bursts:
            timed = ["start (s)", "length (ms)", "SNR (dB)", "centre (MHz)", "width (kHz)"]
            relative = ["SNR (dB)", "centre (of the rate)", "width (of the rate)"]
            lines = [_burst_line(*each, rate) for each in figures]
            self.table(["start", "end", "samples", *(timed if rate else relative)], lines)
        if len(bursts) > _LISTED_BURSTS:
            self.say(
                f"And {len(bursts) - _LISTED_BURSTS} more. --json lists them all, and --min-gap merges close ones."
            )

    def occupancy(self, result: SurveyResult) -> None:
        self.say(f"Occupancy over {result['slots']:,} slots", "bold")
        lasting = f" if it lasts {result['window']:,} samples" if result["window"] else ""
        self.say(f"A signal is found from {result['weakest_snr_db']:.1f} dB against a channel's noise{lasting}.")
        snrs = [f"{10 * math.log10(snr):.1f}" if snr else "" for snr in result["primary_snr"]]
        columns = result["availability"], result["busy_slots"], snrs, result["noise_dbfs"]
        lines = [
            [channel, "" if hertz is None else f"{hertz / 1e6:.4f}", *rest]
            for channel, (hertz, *rest) in enumerate(zip(result["frequencies"], *columns, strict=True))
        ]
        self.table(["channel", "MHz", "availability", "mean stay (slots)", "primary SNR (dB)", "noise (dBFS)"], lines)


def _burst_line(
    burst: list[int], snr_db: float | None, centre: float | None, width: float | None, rate: float | None
) -> list[Any]:
    def cell(value: float | None, places: int, unit: float = 1.0) -> str:
        return "" if value is None else f"{value / unit:.{places}f}"

    start, end = burst
    if not rate:
        return [start, end, end - start, cell(snr_db, 1), cell(centre, 4), cell(width, 4)]
    times = f"{start / rate:.6f}", f"{(end - start) / rate * 1e3:.3f}"
    return [start, end, end - start, *times, cell(snr_db, 1), cell(centre, 4, 1e6), cell(width, 1, 1e3)]
