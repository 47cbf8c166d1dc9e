"""`cogsched doctor`."""

import typer

from ..app import FAILED, Json, app, command


@app.command()
def doctor(as_json: Json = False) -> None:
    """Check this install, and print the fix for each fault."""
    with command(as_json) as terminal:
        from ...install.diagnosis import OK, PROBLEM, WARNING, as_text, diagnose

        findings = diagnose()
        healthy = all(finding.status != PROBLEM for finding in findings)
        if as_json:
            terminal.json({"healthy": healthy, "checks": [finding._asdict() for finding in findings]})
        else:
            for finding in findings:
                terminal.say(as_text([finding]), {OK: None, WARNING: "yellow", PROBLEM: "bold red"}[finding.status])
    if not healthy:
        raise typer.Exit(FAILED)
