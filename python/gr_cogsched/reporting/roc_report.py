"""The tables and the plot of `roc`."""

import csv
import io
from typing import Any

from ..metrics.results.spectrum import RocCurves, RocPoint, RocResult
from .charts import Line, Panel

_COLUMNS = "snr_db", "pfa_theory", "pfa", "pfa_low", "pfa_high", "pd_theory", "pd", "pd_low", "pd_high"


def title(result: RocResult) -> str:
    parts = [f"Windows of {result['window']:,} samples", f"primary: {result['primary']}"]
    if result["noise_uncertainty"]:
        parts.append(f"worst floor within {result['noise_uncertainty']:g} dB")
    if result["nodes"] > 1:
        parts.append(f"{result['nodes']} nodes, fusion {result['fusion']}")
    return "; ".join(parts)


def summary(result: RocResult, curves: RocCurves) -> str:
    (point,) = (each for each in curves["by_snr"] if each["snr_db"] == result["snr_db"])
    text = (
        f"{curves['method']} finds {point['pd']:.1%} at {point['snr_db']:g} dB, with {point['pfa']:.1%} false alarms."
    )
    if curves["least_snr_db"] is not None:
        text += f" It finds nine in ten from {curves['least_snr_db']:.1f} dB."
    if curves["snr_wall_db"] is not None:
        text += f" Its SNR wall is {curves['snr_wall_db']:.1f} dB."
    return text


def table(points: list[RocPoint]) -> tuple[list[str], list[list[Any]]]:
    headings = ["SNR (dB)", "pfa asked", "pfa measured", "pd measured", "95% interval", "pd in theory"]
    return headings, [
        [
            f"{each['snr_db']:g}",
            f"{each['pfa_theory']:g}",
            f"{each['pfa']:.4f}",
            f"{each['pd']:.4f}",
            " to ".join(f"{end:.3f}" for end in each["pd_ci"]),
            "" if each["pd_theory"] is None else f"{each['pd_theory']:.4f}",
        ]
        for each in points
    ]


def as_csv(result: RocResult) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["method", "curve", *_COLUMNS])
    for curves in result["curves"]:
        for name, points in ("by_pfa", curves["by_pfa"]), ("by_snr", curves["by_snr"]):
            for each in points:
                alarms, found = (each["pfa"], *each["pfa_ci"]), (each["pd"], *each["pd_ci"])
                writer.writerow(
                    [curves["method"], name, each["snr_db"], each["pfa_theory"], *alarms, each["pd_theory"], *found]
                )
    return text.getvalue()


def panels(result: RocResult) -> list[Panel]:
    by_pfa: list[Line] = []
    by_snr: list[Line] = []
    for curves in result["curves"]:
        name, alarmed = curves["method"], [each for each in curves["by_pfa"] if each["pfa"]]
        asked, snrs = [each["pfa_theory"] for each in curves["by_pfa"]], [each["snr_db"] for each in curves["by_snr"]]
        for lines, measured, at, theory, theory_at in (
            (by_pfa, alarmed, [each["pfa"] for each in alarmed], curves["by_pfa"], asked),
            (by_snr, curves["by_snr"], snrs, curves["by_snr"], snrs),
        ):
            lows, highs = ([each["pd_ci"][end] for each in measured] for end in (0, 1))
            has_theory, place = theory[0]["pd_theory"] is not None, len(lines)
            lines.append(Line(name, at, [each["pd"] for each in measured], lows, highs, is_joined=not has_theory))
            if has_theory:
                pds = [each["pd_theory"] for each in theory]
                lines.append(Line(f"{name}, in theory", theory_at, pds, is_guide=True, coloured_as=place))
    return [
        Panel(
            "false-alarm probability",
            f"detection probability at {result['snr_db']:g} dB",
            by_pfa,
            log_x=True,
            from_zero=True,
        ),
        Panel("SNR (dB)", f"detection probability at {100 * result['pfa']:g}% false alarms", by_snr, from_zero=True),
    ]
