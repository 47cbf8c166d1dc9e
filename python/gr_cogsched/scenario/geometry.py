"""Turns the positions of a scenario's nodes and primaries into the gains that its other keys would give."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Floats
from ..errors import InputError
from ..primaries import Primary, Propagation
from ..primaries.propagation import checked_positions
from .primaries_section import PrimarySection
from .section import Section

_Section = TypeVar("_Section", bound=Section)
_HOPELESS_SNR = 0.01


class Geometry:
    """The gains between so many `nodes` at these `positions`, and between them and the primaries that have one."""

    def __init__(
        self, law: Propagation, positions: Sequence[Any], nodes: int, order: str, primaries: Sequence[PrimarySection]
    ) -> None:
        """`order` says in words which node is which."""
        if len(checked_positions("position", positions)) != nodes:
            raise InputError(f"position has {len(positions)} places. Give {nodes}: {order}.")
        self._nodes, self._primaries = nodes, primaries
        ends = [place for primary in primaries for place in primary.position or ()]
        self.gains: Floats = np.array(law.gains([*positions, *ends]))

    def check_reach(self, gain: float, power: float | None) -> None:
        """Refuses powers that are relative to the link, beside a real path loss."""
        if power and gain * power < _HOPELESS_SNR:
            raise InputError(
                f"position gives a path loss of {-10 * math.log10(gain):.0f} dB, so a burst would arrive "
                f"{-10 * math.log10(gain * power):.0f} dB under the noise. Set radio.noise_figure and give the powers "
                "in dBm, move the nodes closer, or lower air.propagation.loss_at_1m."
            )

    def primaries(self) -> list[PrimarySection]:
        """Returns the primaries with the levels that their positions give."""
        placed, sender = [], self._nodes
        for index, primary in enumerate(self._primaries):
            if primary.position is not None:
                own = self.gains[sender, sender + 1]
                power = primary.power or (primary.snr or Primary.snr) / own
                primary = filled(
                    primary,
                    f"primaries[{index}].",
                    snr=float(power * own),
                    heard=(power * self.gains[sender, : self._nodes]).tolist(),
                    interference_gain=self.gains[: self._nodes, sender + 1].tolist(),
                )
                sender += 2
            placed.append(primary)
        return placed


def filled(section: _Section, prefix: str, **gains: Any) -> _Section:
    """Returns the section with these keys set. A stored scenario has them already, and other values conflict."""
    for key, gain in gains.items():
        written = getattr(section, key) if key in section.model_fields_set else None
        if written is not None and not (np.shape(written) == np.shape(gain) and np.allclose(written, gain, 1e-6, 0)):
            raise InputError(f"{prefix}{key} follows from position. Remove one of the two.")
    return section.model_copy(update=gains)
