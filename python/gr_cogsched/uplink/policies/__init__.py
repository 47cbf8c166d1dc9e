"""The scheduling policies, by name. Each is one file that defines POLICY."""

from typing import Any

from ...core import checks
from ...core.plugins import is_plugin
from ...errors import InputError
from ..cell import Cell
from ..plugin import Adapter, Policy
from . import csma, deadline, doac, doac_published, doic, low_complexity, max_weight, opportunistic
from .interface import Scheme, do_nothing

_MODULES = opportunistic, doic, doac, doac_published, low_complexity, csma, max_weight, deadline
POLICIES: dict[str, Scheme] = {module.POLICY.name: module.POLICY for module in _MODULES}
DEFAULT_POLICY = opportunistic.POLICY.name


def find_policy(policy: Any, cell: Cell) -> Scheme:
    """`policy` is a name, or a subclass of Policy, or an instance of one."""
    if isinstance(policy, str):
        return POLICIES[checks.choice("policy", policy, POLICIES)]
    if not is_plugin(policy, Policy):
        raise InputError(f"policy must be a name or a subclass of gr_cogsched.uplink.Policy, not {policy!r}.")
    adapter = Adapter(policy, cell)
    return Scheme(
        name=adapter.name,
        plan=do_nothing,
        choose=adapter.choose,
        on_outcome=adapter.on_outcome,
        needs_gains=adapter.needs_gains,
        compiled=False,
    )
