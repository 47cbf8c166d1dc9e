"""The built-in scheduling policies, by name. Each is one file that defines POLICY.

The thesis's policies plan a priority order for each frame: `doic`, `doac`, `doac_published` and `low_complexity`. They
and the baseline `csma` are built from `priority.py` and `planner.py`. The others use each slot's gains:
`opportunistic`, `deadline` and `max_weight`. They are built from `prices.py`, `auction.py` and `bit_worth.py`.
"""

from typing import Any

from ...core import checks
from ...core.plugins import is_plugin
from ...errors import InputError
from ..cell import Cell
from ..plugin import Adapter, Policy
from . import csma, deadline, doac, doac_published, doic, low_complexity, max_weight, opportunistic
from .interface import PolicySpec, do_nothing

_MODULES = opportunistic, doic, doac, doac_published, low_complexity, csma, max_weight, deadline
POLICIES: dict[str, PolicySpec] = {module.POLICY.name: module.POLICY for module in _MODULES}
DEFAULT_POLICY = opportunistic.POLICY.name


def find_policy(policy: Any, cell: Cell) -> PolicySpec:
    """Looks a policy up by its name, or wraps a subclass or an instance of Policy."""
    if isinstance(policy, str):
        return POLICIES[checks.choice("policy", policy, POLICIES)]
    if not is_plugin(policy, Policy):
        raise InputError(f"policy must be a name or a subclass of gr_cogsched.uplink.Policy, not {policy!r}.")
    adapter = Adapter(policy, cell)
    return PolicySpec(
        name=adapter.name,
        plan=do_nothing,
        choose=adapter.choose,
        on_outcome=adapter.on_outcome,
        needs_gains=adapter.needs_gains,
        compiled=False,
    )
