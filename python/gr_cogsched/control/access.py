"""Reads the control channel's key, and checks that its address may be used with that key."""

import ipaddress
import os
import re
from pathlib import Path

from ..errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:5760"
KEY_VARIABLE = "COGSCHED_KEY"
_SHORTEST_KEY, _LONGEST_KEY = 16, 4096  # bytes
_MAKE_ONE = "Make one with: openssl rand -hex 32"
NO_KEY_ON_AIR = (
    "There is no key, so any radio in range can act as a node. Give every node the same key file, or set "
    f"{KEY_VARIABLE}. {_MAKE_ONE}"
)


def read_key(key_file: str | os.PathLike[str] | None) -> bytes:
    """Returns the key from the file, or else from the environment. It is empty if there is none."""
    if key_file:
        try:
            with Path(key_file).expanduser().open("rb") as file:
                key, source = file.read(_LONGEST_KEY + 1), str(key_file)
        except OSError as error:
            raise InputError(f"Cannot read the key in {key_file}: {str(error.strerror).lower()}. {_MAKE_ONE}") from None
    elif KEY_VARIABLE in os.environ:
        key, source = os.fsencode(os.environ[KEY_VARIABLE]), KEY_VARIABLE
    else:
        return b""
    if len(key) > _LONGEST_KEY or len(key := key.removeprefix(b"\xef\xbb\xbf").strip()) < _SHORTEST_KEY:
        raise InputError(f"The key in {source} must have {_SHORTEST_KEY} to {_LONGEST_KEY} bytes. {_MAKE_ONE}")
    return key


def is_loopback(address: str) -> bool:
    """Whether `address` is on loopback. A host name is never resolved, as the answer could change before it is used."""
    try:
        return ipaddress.IPv4Address(_split(address)[0]).is_loopback
    except ipaddress.AddressValueError:
        return False


def endpoint(address: str, key: bytes) -> str:
    """Returns `address` as a ZeroMQ endpoint. Without a key, only loopback is allowed."""
    host, port = _split(address)
    if not key and not is_loopback(address):
        raise InputError(
            f"{address} is not a loopback address, so the control channel needs a key. Give every node the same key "
            f"file, or set {KEY_VARIABLE}. {_MAKE_ONE}"
        )
    return f"tcp://{host}:{port}"


def _split(address: str) -> tuple[str, int]:
    parts = re.fullmatch(r"([a-z0-9][a-z0-9.-]{0,252}):([0-9]{1,5})", str(address).strip().lower())
    if not parts or not 0 < int(parts[2]) < 65536:
        raise InputError(f"address must be a host and a port, such as {DEFAULT_ADDRESS}, not {address!r}.")
    return "127.0.0.1" if parts[1] == "localhost" else parts[1], int(parts[2])
