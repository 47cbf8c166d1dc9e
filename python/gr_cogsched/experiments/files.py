"""The files that a run reads and writes, checked before any of them is opened."""

import fcntl
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeVar

from ..core.output_files import prepare, refuse_overlap
from ..errors import InputError
from ..flowgraphs.transfer import is_stream, part_of
from ..reporting.figure_files import FORMATS
from ..scenario.schema import Scenario

_MOST_PIPED = 1 << 28  # bytes

_Scenario = TypeVar("_Scenario", bound=Scenario)


def received_files(scenario: Scenario, users: Iterable[int] | None = None, reverse: bool = False) -> list[Path]:
    """Returns the files that these users' payloads, by default all, write in one direction."""
    entries = scenario.payload if users is None else [scenario.payload[user] for user in users]
    sections = (entry.reverse if reverse else entry for entry in entries)
    places = (section.endpoints().receive for section in sections if section is not None)
    return [place for place in places if isinstance(place, Path) and not is_stream(place)]


def check_outputs(inputs: Iterable[Path], received: Iterable[Path], folder_files: Iterable[Path], force: bool) -> None:
    """Refuses to overwrite an input, or any file without `force`. `folder_files` are those of --out."""
    received, folder_files = list(received), list(folder_files)
    outputs = [("payload.receive", path) for file in received for path in (file, part_of(file))]
    refuse_overlap(inputs, outputs + [("--out", path) for path in folder_files])
    for path in received:
        prepare(path, force, "payload.receive")
        prepare(part_of(path), True, "payload.receive")
    for path in folder_files:
        prepare(path, force)


@contextmanager
def sole_writer(files: Iterable[Path]) -> Iterator[None]:
    """Refuses files that another node on this host is receiving. Nodes on two hosts may well use one name."""
    with ExitStack() as stack:
        for path in files:
            claim = (real := Path(os.path.realpath(path))).with_name(f".{real.name}.lock")
            try:
                fcntl.flock(stack.enter_context(claim.open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another node is receiving {path}. Give each its own payload.receive.") from None
            except OSError:  # the folder is yet to be made, or its file system has no locks
                pass
            stack.callback(claim.unlink, missing_ok=True)
        yield


def plot_path(plot: str | os.PathLike[str] | None, force: bool, inputs: list[Path]) -> Path | None:
    """Checks the file that --plot names, if there is one."""
    if plot is not None and Path(plot).suffix[1:].lower() not in FORMATS:
        raise InputError(f"--plot takes its format from the file's name. End {plot} in .png, .pdf or .svg.")
    return None if plot is None else prepare(Path(plot), force, "--plot", inputs)


@contextmanager
def pipes_read(scenario: _Scenario, senders: Iterable[int], reverse: bool = False) -> Iterator[_Scenario]:
    """Yields the scenario with a temporary file for each pipe that these users send. A transfer needs its length."""
    sections = list(scenario.payload)
    with ExitStack() as stack:
        for user in set(senders) & set(range(len(sections))):
            section = sections[user].reverse if reverse else sections[user]
            if section is not None and isinstance(pipe := section.endpoints().send, Path) and is_stream(pipe):
                copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="cogsched-"))
                _read_to_end(pipe, copy)
                change = {"reverse": section.model_copy(update={"send": copy.name})} if reverse else {"send": copy.name}
                sections[user] = sections[user].model_copy(update=change)
        yield scenario.model_copy(update={"payload": sections})


def _read_to_end(pipe: Path, copy: IO[bytes]) -> None:
    try:
        with pipe.open("rb") as source:
            if os.isatty(source.fileno()):
                raise InputError(f"payload.send is {pipe}, which is a terminal. Pipe a file in, or name one.")
            while piece := source.read(1 << 20):
                if copy.tell() + len(piece) > _MOST_PIPED:
                    raise InputError(
                        f"payload.send is {pipe}, which gave over {_MOST_PIPED >> 20} MiB without ending. Save it as "
                        "a file first, or send an endless stream to a port such as udp:5000."
                    )
                copy.write(piece)
        copy.flush()
    except OSError as error:
        raise InputError(f"Cannot copy {pipe} to a temporary file: {str(error.strerror).lower()}.") from None
