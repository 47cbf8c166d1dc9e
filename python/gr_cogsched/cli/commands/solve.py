"""`cogsched solve`."""

from ..app import Force, Json, Plot, ScenarioPath, app, command


@app.command()
def solve(path: ScenarioPath, plot: Plot = None, force: Force = False, as_json: Json = False) -> None:
    """Predict what a scenario achieves, or say why its limits cannot be met."""
    with command(as_json) as terminal:
        from ... import api
        from ...experiments.kinds import kind_named
        from ...scenario.loading import load

        scenario = load(path)
        result = api.solve_loaded(scenario, plot, force)
        if as_json:
            terminal.json(result)
            return
        kind = kind_named(scenario.kind)
        terminal.rows(f"Prediction for {path}", kind.rows(scenario, {}, result), measured=False)
        headings, lines = kind.details(scenario, result)
        if lines:
            terminal.table(headings, lines)
        terminal.notes(result)
