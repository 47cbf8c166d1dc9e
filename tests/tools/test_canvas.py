"""What a user sees on Companion's canvas: blocks that fit together or say what to do, and examples that can be read."""

import itertools
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from answers import answer_in
from support import EXAMPLES, ROOT
from tools.installs import call, virtual_display

WIDTH, HEIGHT = 1640, 780  # the canvas of a 1920x1080 window, beside the block tree and above the console
EXAMPLE_FILES = sorted((EXAMPLES / "grc").glob("*.grc"))
DEFINITIONS = [yaml.safe_load(path.read_text()) for path in sorted((ROOT / "grc").glob("*.block.yml"))]
LINK_WIRES = [
    ["source", "0", "sender", "0"],
    ["sender", "0", "sink", "0"],
    ["far_source", "0", "receiver", "0"],
    ["sender", "command", "source", "command"],
    ["receiver", "command", "far_source", "command"],
    ["sender", "announce", "receiver", "announce"],
    ["receiver", "feedback", "sender", "feedback"],
]


def dragged_link(without=(), **changes):
    """A link of blocks at their defaults, whose set-up blocks have the IDs that Companion gives them."""
    kinds = {"source": "sim_source", "sink": "sim_sink", "far_source": "sim_source"}
    kinds = {name: f"cogsched_{kind}" for name, kind in kinds.items()}
    kinds |= {"sender": "cogsched_link_sender", "receiver": "cogsched_link_receiver", "samp_rate": "variable"}
    kinds |= {f"variable_cogsched_{kind}_0": f"variable_cogsched_{kind}" for kind in ("timing", "air")}
    kinds |= {name: parameters.pop("kind") for name, parameters in changes.items() if "kind" in parameters}
    settings = {"samp_rate": {"value": "32000"}, "far_source": {"radio": "1"}} | changes
    state = {"coordinate": [8, 8], "rotation": 0, "state": "enabled"}
    blocks = [
        {"name": name, "id": kind, "parameters": settings.get(name, {}), "states": dict(state)}
        for name, kind in kinds.items()
        if kind not in without
    ]
    options = {"parameters": {"id": "dragged", "generate_options": "qt_gui"}, "states": state}
    return {"options": options, "blocks": blocks, "connections": LINK_WIRES, "metadata": {"file_format": 1}}


def cell_with_no_pilot():
    flowgraph = yaml.safe_load((EXAMPLES / "grc/uplink.grc").read_text())
    next(block for block in flowgraph["blocks"] if block["name"] == "air")["parameters"].pop("pilot_power")
    return flowgraph


FAULTS = {
    "no pilot": (cell_with_no_pilot(), r"set Primary's Pilot Power to 1e\+06"),
    "no timing": (dragged_link(["variable_cogsched_timing"]), "Add a Slot Timing block, from Cogsched > 1 Set-up"),
    "no air": (dragged_link(["variable_cogsched_air"]), "Add a Simulated Air block"),
    "two timings": (dragged_link(other={"kind": "variable_cogsched_timing"}), "variable_cogsched_timing_0 or other"),
    "same radio": (dragged_link(far_source={}), "Radio 0 has a Simulated Source already. Set Radio to 1."),
    "no gain": (dragged_link(sink={"radio": "1"}), "give Gain per Transmitter 2 values"),
    "percent": (dragged_link(sender={"availability": "[20, 50, 80]"}), "availability.*from 0 to 1"),
    "too few": (dragged_link(sender={"availability": "[0.2, 0.5]"}), "one value for each of the Channels"),
    "negative limit": (dragged_link(sender={"avg_power": "-3"}), "avg_power"),
    "modem at one end": (dragged_link(sender={"link": "modem"}), "Set the same Link at both ends"),
    "other channels": (
        dragged_link(variable_cogsched_air_0={"frequencies": "[2.41e9, 2.42e9, 2.43e9]"}),
        "903 MHz is not a channel of the Simulated Air",
    ),
    "no cell": (dragged_link(station={"kind": "cogsched_cell_station"}), "Add a Cell block"),
}
SOUND = {
    "defaults": dragged_link(),
    "one availability": dragged_link(sender={"availability": "0.5"}),
    "sliders": dragged_link(
        free={"kind": "variable_qtgui_range", "value": "0.5", "start": "0", "stop": "1", "step": "0.1"},
        sender={"availability": "[free] * 3", "avg_power": "20 * free"},
    ),
}


def save(flowgraph, path):
    path.write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    return path


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("canvas")
    made = SOUND | {name: flowgraph for name, (flowgraph, _) in FAULTS.items()}
    files = [*EXAMPLE_FILES, *(save(flowgraph, folder / f"{name}.grc") for name, flowgraph in made.items())]
    with virtual_display() as display:
        env = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "PYTHONPATH": str(ROOT / "tests"), "HOME": str(folder)}
        return answer_in(call(sys.executable, Path(__file__).with_name("geometry.py"), *files, env=env | display))


def test_dragged_blocks_find_their_set_up_blocks_and_each_fault_is_told_in_words(drawn):
    assert {name: drawn[name]["errors"] for name in SOUND if drawn[name]["errors"]} == {}
    for name, (_, advice) in FAULTS.items():
        errors = " ".join(drawn[name]["errors"])
        assert re.search(advice, errors), name
        assert not re.search("not defined|Assertion|Failed to eval", errors), (name, errors)
    assert drawn["sliders"]["marked"] == ["Availability (slider ignored)"]


def path_of(wire):
    """Points along the curve that Companion draws between two ports."""
    (_, x0, y0, side0), (_, x1, y1, side1) = wire
    controls = np.array([[x0 + 15 * side0, y0], [x0 + 50 * side0, y0], [x1 + 50 * side1, y1], [x1 + 15 * side1, y1]])
    along = np.linspace(0, 1, 400)[:, None]
    return np.hstack([(1 - along) ** 3, 3 * along * (1 - along) ** 2, 3 * along**2 * (1 - along), along**3]) @ controls


def faults_of_layout(example):
    boxes = [(name, np.reshape(box, (2, 2))) for name, own in example["blocks"].items() for box in own]
    faults = {f"{name} is out of sight" for name, box in boxes if box.min() < 0 or (box[1] > [WIDTH, HEIGHT]).any()}
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        if one != other and (first[0] < second[1]).all() and (second[0] < first[1]).all():
            faults.add(f"{one} covers {other}")
    for wire in example["wires"]:
        path = path_of(wire)
        hit = [name for name, box in boxes if ((box[0] < path) & (path < box[1])).all(axis=1).any()]
        faults |= {f"the wire from {wire[0][0]} to {wire[1][0]} passes behind {name}" for name in hit}
    return sorted(faults)


def test_every_example_is_valid_current_and_in_sight_with_no_wire_behind_a_block(drawn):
    examples = {path.stem: drawn[path.stem] for path in EXAMPLE_FILES}
    found = {name: [*each["errors"], *each["deprecated"], *faults_of_layout(each)] for name, each in examples.items()}
    assert {name: faults for name, faults in found.items() if faults} == {}
    assert any("passes behind" in fault for fault in faults_of_layout(drawn["defaults"]))  # all lie on one spot


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition["id"])
def test_each_parameter_has_help(definition):
    explained = re.findall(r"^([^:\n]+): \S.{15}", definition["documentation"], re.MULTILINE)
    labels = [re.sub(r" \(.*\)", "", entry["label"]) for entry in definition["parameters"]]
    assert [label for label in labels if not any(name in label for name in explained if not name[0].islower())] == []


def test_limits_that_cannot_be_met_end_the_generated_flowgraph_with_one_line(tmp_path):
    save(dragged_link(sender={"max_delay": "1.0", "availability": "0.5"}), tmp_path / "link.grc")
    script = (
        "import subprocess, sys; from gnuradio.grc.compiler import main; sys.argv[1:] = ['link.grc']; main()\n"
        "print(subprocess.run([sys.executable, 'dragged.py'], capture_output=True, text=True).stderr)"
    )
    env = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    said = call(sys.executable, "-c", script, cwd=tmp_path, env=env)
    assert re.search(r"^error: block sender: .*max_delay", said, re.MULTILINE) and "Traceback" not in said
