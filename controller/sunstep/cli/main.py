"""The list of `sunstep` commands."""

from sunstep.cli import asyncapi, check, command, forecast, gateway, init, plan, pointing, run, solve, status
from sunstep.cli.shell import launch, new_app

app = new_app("Turn parabolic-trough collectors as seldom as possible while keeping their energy.")
app.command()(init.init)
app.command()(check.check)
app.command()(run.run)
app.command()(gateway.gateway)
app.command()(status.status)
app.command()(plan.plan)
app.command()(pointing.pointing)
app.command()(command.command)
app.command()(asyncapi.asyncapi)
app.add_typer(forecast.app, name="forecast")
app.add_typer(solve.app, name="solve")


def main() -> None:
    launch(app)
