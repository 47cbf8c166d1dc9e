"""The report's picture of the band: when each channel's primary was on, and where our bursts went."""

import numpy as np

from ..core.arrays import Floats
from .charts import Line, Panel
from .tables import Tables

BAND_SLOTS = 120  # more could not be told apart


def band_panel(tables: Tables, names: list[str], busy: Floats | None) -> Panel:
    """`busy` has the share of each [channel, slot] in which the primary was on. Only a simulation knows it."""
    slots, length = tables.slots, min(BAND_SLOTS, tables.length)
    is_shown = (slots["slot"] < length) & (slots["power"] > 0) & ~np.isnan(slots["channel"])

    def bursts(label: str, chosen: np.ndarray, marker: str) -> Line:
        at, channels = (slots[key][is_shown & chosen].tolist() for key in ("slot", "channel"))
        return Line(label, [slot + 0.5 for slot in at], channels, is_joined=False, marker=marker)

    if len(names) == 2:
        lines = [bursts(f"burst of {name}", slots["user"] == user, "os"[user]) for user, name in enumerate(names)]
    else:
        lines = [bursts("our burst", is_shown, "o")]
    hits = bursts("", slots["collision"] > 0, "x")
    count = int(slots["channel"][is_shown].max(initial=0)) + 1 if busy is None else len(busy)
    return Panel(
        "slot",
        "channel",
        [line for line in lines if line.x],
        backdrop=np.zeros((count, length)) if busy is None else busy[:, :length],
        flagged=list(zip(hits.x, hits.y, strict=True)),
        flag_label="collision",
    )
