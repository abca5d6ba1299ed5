"""`windvigil blade`."""

import typer

from windvigil_trainer.cli.blade.check import check
from windvigil_trainer.cli.blade.evaluate import ListsAfterFlags, evaluate
from windvigil_trainer.cli.blade.simulate import simulate
from windvigil_trainer.cli.blade.train import copy, train

command = typer.Typer(
    help="Detect blade cracks from vibration records.", no_args_is_help=True, rich_markup_mode=None
)
command.command()(train)
command.command()(check)
command.command(cls=ListsAfterFlags)(evaluate)
command.command()(copy)
command.command()(simulate)
