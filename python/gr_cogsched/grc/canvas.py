"""Makes our blocks fit together on Companion's canvas, or say what is wrong.

A block definition can only assert things of its own parameters, and a failed assertion shows only its code. So these
functions, which the assertions call, look for the block on the call stack, and give it messages in words. If
Companion's objects are not as expected, they do nothing more than a plain assertion, and the block still checks its
parameters when the flowgraph starts.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from types import SimpleNamespace
from typing import Any

from ..errors import InputError
from .neighbours import misfits

# By parameter: the kind of block that it names, that block's label, and its place in the tree.
_SET_UP = {
    "timing": ("variable_cogsched_timing", "Slot Timing", "1 Set-up"),
    "air": ("variable_cogsched_air", "Simulated Air", "3 Simulation"),
    "cell": ("variable_cogsched_cell", "Cell", "1 Set-up"),
}
# These only check and hold their arguments, so they are cheap to build while the user types.
_SETTINGS = re.compile(r"gr_cogsched\.(Timing|hopping\.Problem|uplink\.Cell|sensing\.Detector|primaries\.Primary)")
_PLACEHOLDERS = "variable_cogsched_detector", "variable_cogsched_primary"  # on the canvas, they stand for a name only
_LIVE_IN_A_CELL = re.compile(r"max_\w+|\w+_interference|limit_window")
_NO_SLIDER = " (slider ignored)"


def require(holds: object, message: str) -> bool:
    """An assertion that shows `message` if it fails."""
    if holds or (block := _block_on_the_stack()) is None:
        return bool(holds)
    block.add_error_message(message)
    return True


def check() -> bool:
    """The first assertion of every block. It always holds, and leaves its findings with the block."""
    if (block := _block_on_the_stack()) is not None:
        with suppress(AttributeError, KeyError, TypeError):
            _link_to_set_up_blocks(block)
            _mark_ignored_sliders(block)
            for message in chain(_refused_settings(block), misfits(block)):
                block.add_error_message(message)
    return True


def _block_on_the_stack() -> Any:
    frame = inspect.currentframe()
    while frame is not None:
        if getattr(owner := frame.f_locals.get("self"), "is_block", False) and hasattr(owner, "add_error_message"):
            return owner
        frame = frame.f_back
    return None


def _loose_links(block: Any) -> dict[str, list[str]]:
    """Returns each parameter that should name a set-up block and names none, with the IDs of those that it can mean."""
    canvas = block.parent_flowgraph
    names = {"None", *(each.name for each in canvas.blocks), *canvas.namespace}
    return {
        key: [each.name for each in canvas.iter_enabled_blocks() if each.key == _SET_UP[key][0]]
        for key in _SET_UP.keys() & block.params.keys()
        if block.params[key].value.isidentifier() and block.params[key].value not in names
    }


def _link_to_set_up_blocks(checked: Any) -> None:
    """Gives each loose link the only ID that it can mean. It does so in all our blocks, as checks look at others."""
    for block in (each for each in checked.parent_flowgraph.iter_enabled_blocks() if "cogsched_" in each.key):
        if found := {key: candidates[0] for key, candidates in _loose_links(block).items() if len(candidates) == 1}:
            for key, name in found.items():
                block.params[key].set_value(name)
            block.rewrite()  # which also forgets what its ports and parameters have found
            for child in block.children() if block is checked else ():
                child.validate()
    for key, candidates in _loose_links(checked).items():
        _, label, category = _SET_UP[key]
        advice = f"Add a {label} block, from Cogsched > {category}. This block then finds it."
        checked.params[key]._error_messages[:] = [
            f"Enter the ID of one {label} block: {' or '.join(candidates)}." if candidates else advice
        ]


def _mark_ignored_sliders(block: Any) -> None:
    """Says in the label of a parameter that is read only at the start that its slider will do nothing."""
    sliders: set[str] = set()
    for variable in block.parent_flowgraph.get_variables():  # each comes after those that it uses
        is_derived = variable.key == "variable" and _names_in(variable.params["value"].value) & sliders
        if variable.key.startswith("variable_qtgui") or is_derived:
            sliders.add(variable.name)
    callbacks = " ".join(block.templates.get("callbacks") or ())
    for key, parameter in block.params.items():
        is_live = _LIVE_IN_A_CELL.fullmatch(key) if block.key == _SET_UP["cell"][0] else f"${{{key}}}" in callbacks
        is_ignored = key not in ("id", "comment") and not (is_live or parameter.is_enum())
        if is_ignored and _names_in(parameter.value) & sliders:
            parameter.name = parameter.name.removesuffix(_NO_SLIDER) + _NO_SLIDER
        elif parameter.name.endswith(_NO_SLIDER):
            parameter.name = parameter.name.removesuffix(_NO_SLIDER)


def _names_in(expression: str) -> set[str]:
    return set(re.findall(r"(?<![\w.'\"])[A-Za-z_]\w*", expression))


def _awaits_channels(canvas: Any) -> bool:
    """The USRP examples come with no frequencies, and say so themselves when they are started."""
    plans = [each for each in canvas.iter_enabled_blocks() if each.key == "variable_cogsched_usrp_plan"]
    return any(not plan.params["frequencies"].get_evaluated() for plan in plans)


def _refused_settings(block: Any) -> Iterator[str]:
    """Builds the settings that the block's code would, and yields what they refuse."""
    if _awaits_channels(block.parent_flowgraph) or not all(each.is_valid() for each in block.params.values()):
        return
    names = block.parent_flowgraph.namespace | {"self": SimpleNamespace()}
    try:
        for variable in block.parent_flowgraph.get_variables():
            if variable.key in _PLACEHOLDERS and variable is not block:
                exec(variable.get_var_make(), names)
    except Exception:  # that variable reports it
        return
    try:
        for node in ast.walk(ast.parse(block.templates.render("var_make" if block.is_variable else "make"))):
            if isinstance(node, ast.Call) and _SETTINGS.fullmatch(ast.unparse(node.func)):
                eval(ast.unparse(node), names)
    except InputError as error:
        yield str(error)
    except Exception:  # such as a name that exists only in the running flowgraph
        return
