"""The block definitions and examples that come with the package, wherever the install has put them."""

import json
import re
import shutil
from pathlib import Path

from ..errors import InputError

PACKAGE = Path(__file__).resolve().parent.parent


def folder(name: str) -> Path:
    """Returns the folder "grc" or "examples".

    A CMake install lists their places, a wheel holds them, and a checkout has them at its top.
    """
    if (listing := PACKAGE / "folders.json").exists():
        return (PACKAGE / json.loads(listing.read_text())[name]).resolve()
    return (PACKAGE / "share" if (PACKAGE / "share").is_dir() else PACKAGE.parent.parent) / name


def by_name(paths: list[Path]) -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(paths)}


def scripts() -> dict[str, Path]:
    """Returns the examples that Python runs. The other .py files hold a class for a scenario to name."""
    examples = folder("examples")
    scenarios = "".join(path.read_text(encoding="utf-8") for path in examples.glob("*.yaml"))
    return by_name([path for path in examples.glob("*.py") if f"{path.name}:" not in scenarios])


def pick(name: str, examples: dict[str, Path]) -> Path:
    wanted = re.sub(r"\.(grc|ya?ml|py)$", "", name.lower()).replace("_", "-")
    if wanted not in examples:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(examples)}.")
    return examples[wanted]


def copy_companions(example: Path, target: Path) -> list[Path]:
    """Copies into the folder `target` the files that an example names, such as its recording. It replaces none."""
    names = set(re.findall(r"[\w-]+\.[\w-]+", example.read_text(encoding="utf-8")))
    names |= {name.replace(".sigmf-data", ".sigmf-meta") for name in names}
    names |= {name.replace(".sigmf-meta", ".sigmf-data") for name in names}
    found = [path for path in sorted(example.parent.iterdir()) if path.name in names and path.suffix != example.suffix]
    return [copy(path, target) for path in found if not (target / path.name).exists()]


def copy(path: Path, target: Path) -> Path:
    try:
        return Path(shutil.copyfile(path, target / path.name))
    except OSError as error:
        raise InputError(
            f"Cannot copy {path.name} into {target}: {str(error.strerror).lower()}. Work in a folder of your own."
        ) from None
