"""`cogsched grc`."""

from typing import Annotated

import typer

from ..app import app, command


@app.command()
def grc(
    example: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="Such as hopping or uplink, or a .grc file.")
    ] = None,
    run: Annotated[bool, typer.Option("--run", help="Run it at once, without the editor.")] = False,
) -> None:
    """Open GNU Radio Companion with the blocks, and with a copy of an example if you name one."""
    with command(False) as terminal:
        from ...errors import InputError
        from ...experiments.preconditions import need_gnuradio
        from ...install import companion

        flowgraph = None if example is None else companion.find(example)
        if flowgraph is None:
            listed = f"The examples are {', '.join(companion.examples())}."
            if run:
                raise InputError(f"--run needs a flowgraph. {listed}")
            terminal.say(f"{listed} Open one with cogsched grc EXAMPLE.")
        need_gnuradio()
        companion.check_display()
        if flowgraph and run:
            companion.run(flowgraph)
            return
        if flowgraph:
            flowgraph, remark = companion.working_copy(flowgraph)
            if remark:
                terminal.say(remark)
        companion.edit(flowgraph)
