"""Options that several commands share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print JSON.")]
Uai = Annotated[bool, Option("--uai", help="Print the UAI competition's result format.")]
Values = Annotated[bool, Option("--values", help="Let symmetries permute values too.")]
ModelPath = Annotated[str, Argument(metavar="MODEL", help="A model file, or - for standard input.")]
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="uai, lg, cnf, wcnf, fg, mln or bif; else by suffix."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]


@dataclass(frozen=True)
class Source:
    """Where the model and the evidence come from."""

    model: ModelPath
    evidence: Annotated[str | None, Option(metavar="FILE", help="An .evid or .db file.")] = None
    observe: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Observe a variable. Repeatable.")
    ] = None
    closed_world: Annotated[
        list[str] | None,
        Option(metavar="PREDICATE", help="Its atoms are false unless the .db says so. Repeatable."),
    ] = None
    format: Format = None


@dataclass(frozen=True)
class Limits:
    """What a job may spend. The fields are keywords of the Python API."""

    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop with status 3 after this long.")
    ] = None
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="Such as 500M or 4G; by default, what is free.")
    ] = None
    jobs: Annotated[int | None, Option(metavar="N", help="Threads; by default, all cores.")] = None


@dataclass(frozen=True)
class Solver(Limits):
    """How to run exact inference."""

    method: Annotated[
        Literal["auto", "orbits", "elimination", "search"],
        Option(help="auto takes the cheapest plan."),
    ] = "auto"
    scheduler: Scheduler = None


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass parameter as parameters of the command itself."""
    groups, parameters = {}, list[inspect.Parameter]()
    for name, parameter in inspect.signature(command).parameters.items():
        kind: Any = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def regrouped(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(regrouped)["__signature__"] = inspect.Signature(keywords)
    regrouped.__annotations__ = {p.name: p.annotation for p in keywords}
    return regrouped
