"""The `payload` section of a scenario."""

import re
from pathlib import Path

from pydantic import ValidationInfo, field_validator

from ..errors import InputError
from ..flowgraphs.exchange import Directions
from ..flowgraphs.payload import Endpoints
from .document import beside_scenario
from .section import Section


class DirectionSection(Section):
    send: str | None = None
    receive: str | None = None

    @field_validator("send", "receive")
    @classmethod
    def _file_or_port(cls, value: str, info: ValidationInfo) -> str:
        """Returns a file's absolute path, or a port in the form udp:5000."""
        if not value.lower().startswith("udp:"):
            return str(beside_scenario(value, info.context, is_input=info.field_name == "send"))
        if not (port := re.fullmatch(r"udp:\s*(\d{1,5})", value.lower())) or not 0 < int(port[1]) < 65536:
            raise InputError("must be a file, or a port on this host such as udp:5000.")
        return f"udp:{int(port[1])}"

    def check(self) -> None:
        if self.send is not None and self.send == self.receive:
            raise InputError("receive is the same as send. Give it a place of its own.")

    def endpoints(self) -> Endpoints:
        return Endpoints(_to_path_or_port(self.send), _to_path_or_port(self.receive))


class PayloadSection(DirectionSection):
    reverse: DirectionSection | None = None
    tun: str | None = None

    def check(self) -> None:
        super().check()
        if self.tun is not None and not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}", self.tun):
            raise InputError("tun must be a network interface's name of up to 15 letters and digits, such as cog0.")
        if self.tun is not None and (self.send or self.receive or self.reverse is not None):
            raise InputError("tun carries all traffic, both ways. Leave out send, receive and reverse.")
        back = self.reverse or DirectionSection()
        if (self.send and self.send == back.receive) or (self.receive and self.receive == back.send):
            raise InputError("reverse would have one end send from where it receives. Give each its own place.")

    def directions(self) -> Directions:
        return Directions(self.endpoints(), None if self.reverse is None else self.reverse.endpoints(), self.tun)


def _to_path_or_port(place: str | None) -> Path | int | None:
    if not place:
        return None
    return int(place.removeprefix("udp:")) if place.startswith("udp:") else Path(place)
