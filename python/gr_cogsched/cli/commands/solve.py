"""`cogsched solve`."""

from ..app import Force, Json, NoTitle, Plot, ScenarioPath, app, command


@app.command()
def solve(
    path: ScenarioPath, plot: Plot = None, no_title: NoTitle = False, force: Force = False, as_json: Json = False
) -> None:
    """Predict what a scenario achieves, or say why its limits cannot be met."""
    with command(as_json) as terminal:
        from ...experiments.kinds import kind_named, solution_rows
        from ...experiments.solving import solve_loaded
        from ...scenario.loading import load

        scenario = load(path)
        result = solve_loaded(scenario, plot, force, not no_title)
        if as_json:
            terminal.json(result)
            return
        with terminal.notes_around(result):
            terminal.rows(f"Prediction for {path}", solution_rows(scenario, result), measured=False)
            headings, lines = kind_named(scenario.kind).details(scenario, result)
            if lines:
                terminal.table(headings, lines)
