"""A figure, and the claims that are read from it."""

from typing import NamedTuple

from ...reporting.charts import Panel


class Claim(NamedTuple):
    claim: str
    confirmed: bool
    measured: str


class Figure(NamedTuple):
    title: str
    panels: list[Panel]
    claims: list[Claim]
