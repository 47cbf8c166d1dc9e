"""Calls a user's own class, so that its mistakes end in a message that says where they are."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from ..errors import InputError, RunError

_Plugin = TypeVar("_Plugin")
FAILURES = Exception, SystemExit  # sys.exit in a flowgraph would end only one block's thread, and stall the rest


def is_plugin(value: Any, base: type) -> bool:
    """Returns whether `value` is a subclass of `base`, or an instance of one."""
    return isinstance(value, base) or is_subclass(value, base)


def is_subclass(value: Any, base: type) -> bool:
    """Takes any value. In Python 3.10 an alias such as `list[int]` passes for a class, and `issubclass` fails on it."""
    return isinstance(value, type) and base in value.__mro__


def name_of(plugin: Any) -> str:
    return (plugin if isinstance(plugin, type) else type(plugin)).__name__


def as_scalar(answer: Any) -> Any:
    """Turns an array of no dimensions, such as `numpy.where` gives, into a number. Anything else stays as it is."""
    return answer.item() if getattr(answer, "ndim", None) == 0 else answer


def plain_key(key: str) -> str:
    """Returns a key in lower case, with underscores for its spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def made_with(kind: type[_Plugin], parameters: Mapping[str, Any]) -> _Plugin:
    """Constructs `kind` with these `parameters`. Their names may be in any case, as a scenario's keys may."""
    signature = inspect.signature(kind)
    spellings = {name.lower(): name for name in signature.parameters} | {name: name for name in signature.parameters}
    arguments = {
        spellings.get(name) or spellings.get(plain_key(str(name)), name): value for name, value in parameters.items()
    }
    try:
        signature.bind(**arguments)
    except TypeError as error:
        names = ", ".join(signature.parameters)
        fix = f"Its parameters are: {names}." if names else "Give it an __init__ that takes them."
        raise InputError(f"parameters do not fit {kind.__name__} ({error}). {fix}") from None
    try:
        return kind(**arguments)
    except FAILURES as error:
        raise InputError(f"{kind.__name__} cannot be made with its parameters{_cause(error)}") from error


class Caller(Generic[_Plugin]):
    """Holds a plug-in, and turns its exceptions into RunErrors. `role` is what messages call it, such as "policy"."""

    def __init__(self, role: str, plugin: _Plugin | type[_Plugin]) -> None:
        self.name = name_of(plugin)
        self.title = f"The {role} {self.name}"
        self.plugin: _Plugin = self.call(plugin) if isinstance(plugin, type) else plugin

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except FAILURES as error:
            raise RunError(f"{self.title} failed{_cause(error)}") from error


def _cause(error: BaseException) -> str:
    trace = error.__traceback__ and error.__traceback__.tb_next
    place = f" at {trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno}" if trace else ""
    return f"{place}: {type(error).__name__}: {error}"
