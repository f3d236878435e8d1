"""The list of commands. Nothing heavy is imported until one of them runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated

import typer

import orbitlift as ol
from orbitlift.cli import exact, files, generate, groups, sample
from orbitlift.cli.options import flattened
from orbitlift.cli.terminal import guarded

COMMANDS: list[Callable[..., None]] = [
    exact.pr,
    exact.prob,
    exact.mar,
    exact.mpe,
    exact.count,
    exact.plan,
    groups.symmetry,
    groups.orbits,
    sample.sample,
    files.convert,
    files.draw,
]


def run(arguments: Sequence[str]) -> int:
    # Building a command takes Typer a few milliseconds, so build only the one that is asked for.
    verb = arguments[0] if arguments else None
    app = _app([command for command in COMMANDS if command.__name__ == verb] or COMMANDS)
    app.callback()(_about)
    if verb not in [command.__name__ for command in COMMANDS]:
        families = _app(generate.FAMILIES if verb == "generate" else [])
        app.add_typer(families, name="generate", help="Write a built-in model to a file.")
    try:
        typer.main.get_command(app).main(list(_spread(arguments)), "orbitlift")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _app(commands: Sequence[Callable[..., None]]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,  # Rich's help pages would double the time to start
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for command in commands:
        app.command()(guarded(flattened(command)))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"orbitlift {ol.__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Inference on discrete factor graphs that finds a model's symmetry and uses it.

    Exit status: 0 answered, 2 bad usage or input, 3 over a limit, 4 no state is possible.
    """


def _spread(arguments: Sequence[str]) -> Iterator[str]:
    """Reads `--query a=1 b=0` as `--query a=1 --query b=0`, and `--observe` likewise."""
    option, previous = None, None
    for argument in arguments:
        if argument in ("--query", "--observe"):
            option = argument
        elif option and previous != option:
            if "=" in argument and not argument.startswith("-") and not os.path.exists(argument):
                yield option
            else:
                option = None
        yield argument
        previous = argument
