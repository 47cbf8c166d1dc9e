"""A scenario's `policy: FILE.py:CLASS`."""

import re
import sys
from pathlib import Path
from types import ModuleType

from ..core.textfile import read_text
from ..errors import InputError
from ..uplink import Policy

_MOST_BYTES = 10_000_000


def split_reference(policy: object) -> tuple[Path, str] | None:
    """The file and the class that `policy` names, if it has that form."""
    found = re.fullmatch(r"(.+\.py)(?::\s*(\w*))?", policy.strip()) if isinstance(policy, str) else None
    return (Path(found[1]), found[2] or "") if found else None


def load_policy(path: Path, name: str) -> type[Policy]:
    """Runs the file, as an import would."""
    source = read_text(path, _MOST_BYTES)
    module = sys.modules[f"_cogsched_policy_{path.stem}"] = ModuleType(f"_cogsched_policy_{path.stem}")
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"The policy file {path} cannot be loaded. Fix its {type(error).__name__}: {error}") from None
    found = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy) and value is not Policy
    }
    if not found:
        raise InputError(f"{path} has no subclass of gr_cogsched.uplink.Policy. Add one.")
    if name not in found:
        raise InputError(f"policy must name a class of {path} after a colon: {' or '.join(found)}.")
    return found[name]
