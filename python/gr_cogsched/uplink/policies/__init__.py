"""The scheduling policies, by name. Each is one file that defines POLICY."""

from ... import _checks
from . import doac, doic
from .interface import Policy

POLICIES = {"doic": doic.POLICY, "doac": doac.POLICY}


def find_policy(name: str) -> Policy:
    return POLICIES[_checks.choice("policy", name, POLICIES)]
