"""`cogsched demo`."""

from ..app import Json, app, command
from .run import run_and_show


@app.command()
def demo(as_json: Json = False) -> None:
    """Run a hopping link and a scheduled uplink as flowgraphs on simulated air."""
    with command(as_json) as terminal:
        from ...experiments.demo import SCENARIOS
        from ...scenario.loading import load

        results = {kind: run_and_show(terminal, load(source), "flowgraph") for kind, source in SCENARIOS.items()}
        if as_json:
            terminal.json(results)
        else:
            terminal.say(
                "Next: 'new hopping' writes a scenario for 'solve' and 'run', and 'grc hopping --run' shows one live."
            )
