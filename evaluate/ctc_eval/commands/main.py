"""The entry points. Subcommands import what they need when they run, so `--help` is quick."""

import typer

from ctc_eval.commands.convert import convert
from ctc_eval.commands.evaluate import evaluate as evaluate_command
from ctc_eval.commands.package import package
from ctc_eval.commands.plot import plot
from ctc_eval.commands.simulate import simulate
from ctc_eval.commands.track import track
from ctc_eval.commands.train import train
from ctc_eval.commands.validate import validate


def _app(text: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=text,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


evaluate = _app()
evaluate.command(no_args_is_help=True, context_settings={"help_option_names": ["-h", "--help"]})(
    evaluate_command
)

densetrack = _app("Track cells in 2D and 3D label masks.")
for command in (track, train, simulate, validate, convert, package, plot):
    densetrack.command(no_args_is_help=True)(command)
