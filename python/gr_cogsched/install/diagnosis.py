"""What is wrong with an install, and the fix. Only the standard library is imported, as anything else may be broken."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from . import shipped

LEAST_VERSIONS = {
    "matplotlib": "3.5",
    "numba": "0.56",
    "numpy": "1.21",
    "pydantic": "2.5",
    "PyYAML": "5.4",
    "pyzmq": "22",
    "rich": "13",
    "scipy": "1.8",
    "sigmf": "1.2",
    "soundfile": "0.10",
    "typer": "0.12",
}
OK, WARNING, PROBLEM = "ok", "warning", "problem"
GTK_FIX = "apt install gir1.2-gtk-3.0"
QWT_FOR_QT5 = "qwt=6.3.0=*_0"  # conda-forge's later builds are for Qt 6, which GNU Radio 3.10's Qt 5 sinks abort with

_VERSION = "from gnuradio import gr; print(gr.version())"
_NUMPY_IN_BINDINGS = "import numpy, pmt; assert pmt.to_python(pmt.to_pmt(numpy.ones(2, 'f')))[1] == 1"
_BLOCK_PATHS = (
    "import inspect, os; from gnuradio import gr; from gnuradio.grc.core.Config import Config\n"
    "known = {'version': gr.version(), 'prefs': gr.prefs(), 'install_prefix': gr.prefix()}\n"  # the last from 3.10.12
    "taken = {name: known[name] for name in inspect.signature(Config).parameters if name in known}\n"
    "print(os.pathsep.join(Config(**taken).block_paths))"
)
_STOCK_QT_SINK = (
    "from PyQt5 import Qt; from gnuradio import qtgui\n"
    "app = Qt.QApplication(['', '-platform', 'offscreen']); qtgui.time_sink_f(8, 1, '', 1, None)"
)
_PIP = f"{shlex.quote(sys.executable)} -m pip"


class Finding(NamedTuple):
    check: str
    status: str
    found: str
    fix: str | None = None


def diagnose() -> list[Finding]:
    """Checks the install. A check is left out when an earlier fault would only fail it again."""
    findings = [_pmt(), _numpy()]
    if all(finding.status == OK for finding in findings):
        findings.insert(0, _gnuradio())
    if findings[0].check != "gnuradio" or findings[0].status == OK:
        findings.append(_packages())
    elif not _home_of("gnuradio"):
        return findings[:1]
    if all(finding.status == OK for finding in findings):
        findings += [*_companion(), _qt_sinks()]
    return findings + _home_folder()


def as_text(findings: list[Finding]) -> str:
    lines = [f"{f.status:8} {f.check:10} {f.found}" + (f"\n{'':19} Fix: {f.fix}" if f.fix else "") for f in findings]
    return "\n".join(lines)


def lacking() -> list[str]:
    return [
        f"{name}>={least}" for name, least in LEAST_VERSIONS.items() if _numbers(_version_of(name)) < _numbers(least)
    ]


def has_gtk() -> bool:
    """Whether GTK 3 loads. Companion needs it, but Debian's gnuradio package does not depend on it."""
    return _ask("import gi; gi.require_version('Gtk', '3.0')")[0]


def has_blocks_beside_gnuradio() -> bool:
    """Whether these block definitions are among GNU Radio's own, as after pip in a conda environment."""
    folder = Path(sys.prefix, "share/gnuradio/grc/blocks")
    return (folder / "options.block.yml").exists() and _definitions(folder) == _definitions(shipped.folder("grc"))


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def _version_of(name: str, path: list[str] | None = None) -> str:
    return next((found.version for found in metadata.distributions(name=name, path=path or sys.path)), "")


def _home_of(module: str, path: list[str] | None = None) -> Path | None:
    """Returns the folder on the search path that `module` would be imported from."""
    spec = PathFinder.find_spec(module, path)
    return Path(spec.origin).parents[1 if spec.submodule_search_locations else 0] if spec and spec.origin else None


def _ask(code: str, python: str | None = None) -> tuple[bool, str]:
    """Runs `code` in a process that may crash: this Python as it is now, or another as the shell would start it."""
    setting = {} if python else {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        done = subprocess.run(
            [python or sys.executable, "-c", code],
            env=os.environ | setting,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"


def _pythons() -> Iterator[str]:
    for folder in dict.fromkeys(["/usr/bin", *os.get_exec_path()]):
        if python := shutil.which("python3", path=folder):
            yield python


def _gnuradio() -> Finding:
    works, answer = _ask(_VERSION)
    if works and _numbers(answer)[:2] == [3, 10]:
        return Finding("gnuradio", OK, f"GNU Radio {answer} in {sys.executable}")
    if works:
        return Finding("gnuradio", PROBLEM, f"This is GNU Radio {answer}.", "Install GNU Radio 3.10.")
    found = f"{sys.executable} cannot import GNU Radio ({answer})."
    if other := next((python for python in _pythons() if _ask(_VERSION, python)[0]), None):
        fix = f"{shlex.quote(other)} -m venv --system-site-packages ENV, then install gr-cogsched with ENV/bin/pip."
        return Finding("gnuradio", PROBLEM, f"{found} {other} can.", fix)
    return Finding("gnuradio", PROBLEM, found, "Install GNU Radio 3.10, with apt install gnuradio or with conda.")


def _pmt() -> Finding:
    home = _home_of("pmt")
    if home is None or any(home.glob("pmt/pmt_python*")):
        return Finding("pmt", OK, f"GNU Radio's own, in {home}")
    fix = f"{_PIP} uninstall pmt" if _version_of("pmt", [str(home)]) else f"Rename or remove pmt in {home}."
    return Finding("pmt", PROBLEM, f"The pmt in {home} is not GNU Radio's, and hides it.", fix)


def _numpy() -> Finding:
    """Checks that NumPy suits GNU Radio, which was built with the NumPy that was installed beside it."""
    used, home = _version_of("numpy"), _home_of("gnuradio")
    built = _version_of("numpy", [str(home)]) if home else ""
    differs = bool(built) and _numbers(used)[:1] != _numbers(built)[:1]
    if not differs:
        works, answer = _ask(_NUMPY_IN_BINDINGS) if home else (True, "")
        if works or not re.search(r"numpy|_ARRAY_API|exit status", answer, re.IGNORECASE):
            return Finding("numpy", OK, f"NumPy {used}")
    where = f"NumPy {used} in {_home_of('numpy')}"
    if built and built != used:
        return Finding(
            "numpy",
            PROBLEM,
            f"{where} hides {built}, which GNU Radio was built with.",
            f"{_PIP} install numpy=={built}",
        )
    fix = "Reinstall NumPy from where GNU Radio came from (apt or conda)."
    return Finding("numpy", PROBLEM, f"GNU Radio's bindings fail with {where}.", fix)


def _packages() -> Finding:
    if wanted := lacking():
        home = _home_of("gnuradio")
        pin = [f"numpy=={built}"] if home and (built := _version_of("numpy", [str(home)])) else []
        fix = f"{_PIP} install {shlex.join(wanted + pin)}"
        if sys.prefix == sys.base_prefix:
            fix += " (or, where pip may not change this Python, install gr-cogsched with CMake, which fetches them)"
        return Finding("packages", PROBLEM, f"Missing or too old: {', '.join(wanted)}.", fix)
    versions = ", ".join(f"{name} {_version_of(name)}" for name in ("numba", "scipy", "pydantic"))
    return Finding("packages", OK, versions)


def _home_folder() -> list[Finding]:
    if os.access(home := os.path.expanduser("~"), os.W_OK):
        return []
    found = (
        f"{home} cannot be written. The commands run, but Companion and flowgraphs of your own may fail at the start."
    )
    return [Finding("home", WARNING, found, "Set HOME to a folder that you can write to.")]


def _companion() -> list[Finding]:
    """Checks Companion. Its faults are only warnings, as `cogsched grc` sets both search paths by itself."""
    program = shutil.which("gnuradio-companion")
    works, paths = _ask(_BLOCK_PATHS)
    if not (program and works):
        return [Finding("grc", WARNING, "GNU Radio Companion is not installed.", "Install it to edit flowgraphs.")]
    if not has_gtk():
        return [Finding("grc", WARNING, "Companion cannot load GTK 3.", GTK_FIX)]
    ours = shipped.folder("grc")
    copies = [path.parent for top in paths.split(os.pathsep) for path in Path(top).rglob("cogsched.tree.yml")]
    if not copies:
        fix = f"Start it with cogsched grc, or export GRC_BLOCKS_PATH={shlex.quote(str(ours))}"
        blocks = Finding("grc", WARNING, "Companion, started by itself, does not find the blocks.", fix)
    elif stale := [copy for copy in copies if _definitions(copy) != _definitions(ours)]:
        fix = "Uninstall that copy, or take its folder off GRC_BLOCKS_PATH."
        blocks = Finding("grc", WARNING, f"Companion finds another version's blocks in {stale[0]}.", fix)
    else:
        blocks = Finding("grc", OK, f"Companion finds the blocks in {copies[-1]}")
    return [blocks, _companion_imports(program)]


def _qt_sinks() -> Finding:
    works, answer = _ask(_STOCK_QT_SINK)
    if works:
        return Finding("qtgui", OK, "GNU Radio's QT GUI sinks start")
    fix = "Reinstall GNU Radio with its QT GUI blocks. The commands do not need them."
    if Path(sys.prefix, "conda-meta").is_dir() and "QApplication" in answer:
        fix = f'Qwt was built for another Qt. conda install -c conda-forge "{QWT_FOR_QT5}"'
    return Finding("qtgui", WARNING, f"GNU Radio's QT GUI sinks do not start ({answer}).", fix)


def _definitions(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("*cogsched*.yml")}


def _companion_imports(program: str) -> Finding:
    with open(program, errors="replace") as script:
        named = re.match(r"#!.*?(\S*python\S*)", script.readline())
    python = named[1] if named else sys.executable
    works, answer = _ask("import gr_cogsched.blocks", python)
    if works:
        return Finding("import", OK, f"Companion's Python, {python}, imports the blocks")
    homes = dict.fromkeys([shipped.PACKAGE.parent, _home_of("numba")])
    folders = os.pathsep.join(str(home) for home in homes if home != _home_of("gnuradio"))
    fix = f"Start it with cogsched grc, or export PYTHONPATH={shlex.quote(folders)}"
    return Finding("import", WARNING, f"Companion's Python, {python}, cannot import the blocks ({answer}).", fix)
