"""Draws flowgraphs as Companion does, and prints where their blocks and wires lie: geometry.py FILE.grc...

It needs a display, and the blocks on GRC_BLOCKS_PATH.
"""

import sys
from pathlib import Path

import gi

for library, version in ("Gtk", "3.0"), ("PangoCairo", "1.0"):
    gi.require_version(library, version)

import cairo  # noqa: E402
from answers import give_answer  # noqa: E402
from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402


def outline(block):
    """Its box and that of its comment, as [left, top, right, bottom]."""
    x, y = block.coordinate
    boxes = [[x, y, x + block.width, y + block.height]]
    if block._comment_layout:
        width, height = block._comment_layout.get_pixel_size()
        boxes.append([x, y + block.height, x + width, y + block.height + height + 7])
    for port in block.active_ports():
        left, top = x + port.coordinate[0], y + port.coordinate[1]
        boxes.append([left, top, left + port.width, top + port.height])
    return boxes


def end(port):
    """Its block, its place, and 1 if a wire there leaves to the right or -1 if to the left."""
    return [port.parent_block.name, *port.connector_coordinate_absolute, 1 if port.connector_direction == 0 else -1]


def drawn(platform, path):
    flowgraph = platform.make_flow_graph(str(path))
    flowgraph.rewrite()
    flowgraph.validate()
    flowgraph.update_elements_to_draw()
    flowgraph.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1)))
    flowgraph.create_shapes()
    wires = sorted(flowgraph.connections, key=lambda wire: wire.export_data()[:4])
    return {
        "blocks": {block.name: outline(block) for block in flowgraph.blocks},
        "wires": [[end(wire.source_port), end(wire.sink_port)] for wire in wires],
        "errors": flowgraph.get_error_messages(),
        "marked": [each.name for block in flowgraph.blocks for each in block.params.values() if "slider" in each.name],
        "deprecated": [block.name for block in flowgraph.blocks if block.deprecated],
    }


def new_platform():
    from gnuradio.grc.gui.Application import Application  # only after Platform, as they import each other

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    platform = Platform(version=gr.version(), version_parts=parts, prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    application = Application([], platform)
    application.register()
    application.activate()
    return platform


if __name__ == "__main__":
    platform = new_platform()
    give_answer({Path(path).stem: drawn(platform, path) for path in sys.argv[1:]})
