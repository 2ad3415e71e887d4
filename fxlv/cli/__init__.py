"""The `fxlv` command. Each command imports what it needs when it is called, so that the others start fast."""

import importlib
import importlib.util
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fxlv.cli.common import ExitStatus, say
from fxlv.cli.price import check, price
from schemas.errors import FxlvError, SettingsError


class _Commands(TyperGroup):
    """Turns our own errors into a message and an exit status."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except FxlvError as error:
            say(f"Error: {error}")
            wrong_usage = isinstance(error, SettingsError)
            raise typer.Exit(ExitStatus.WRONG_USAGE if wrong_usage else ExitStatus.NOTHING_PUBLISHED) from None


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fxlv {version('fxlv')}")
        raise typer.Exit


@app.callback()
def _fxlv(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Value USDCNY American and Asian options under local volatility. Start with `fxlv demo`.

    Settings come from flags, then FXLV_* variables, then fxlv.toml. Exit status: 0 all valued, 1 nothing published,
    2 wrong usage, 3 published but some deals or dates failed.
    """


for _command in (price, check):
    app.command()(_command)

for _module, _name in (("results", "results"), ("dashboard", "dashboard"), ("validate", "validate_model")):
    if importlib.util.find_spec(f"fxlv.cli.{_module}"):
        app.command()(getattr(importlib.import_module(f"fxlv.cli.{_module}"), _name))


def main() -> None:
    app(prog_name="fxlv")
