"""The benchmarks' pictures."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

STYLES = {
    "orbitlift, Z": ("o-", "#0072b2"),
    "orbitlift, marginals": ("x:", "#000000"),
    "Ganak, Z": ("s-", "#d55e00"),
    "pyAgrum, Z": ("^-", "#009e73"),
    "orbitlift, MPE": ("o--", "#56b4e9"),
    "toulbar2, MPE": ("D--", "#cc79a7"),
}


def plot(curves: dict[str, dict[str, dict[int, float]]], cap: float) -> Figure:
    """Time against size, a panel for each family. `curves` is by family, solver and size."""
    columns = min(len(curves), 4)
    rows = -(-len(curves) // columns)
    figure = Figure(figsize=(11, 2.4 * rows + 0.8), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (title, solvers) in zip(panels.flat, curves.items(), strict=False):
        for solver, times in solvers.items():
            style, colour = STYLES[solver]
            axes.plot(times.keys(), times.values(), style, color=colour, label=solver, markersize=3)
        axes.axhline(cap, color="#666666", linestyle=":", label=f"the cap, {cap:g} s")
        axes.set_title(title, fontsize=11)
        axes.set(xlabel="size", yscale="log")
        if axes.get_xlim()[1] > 60:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1,)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.locator_params(axis="x", integer=True, nbins=6)
        axes.grid(alpha=0.3)
    for axes in panels.flat[len(curves) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel("seconds")
    _add_legend(figure, 4)
    return figure


SOLVED_STYLES = {
    "orbitlift": ("-", "#0072b2"),
    "orbitlift alone": ("--", "#56b4e9"),
    "Ganak": ("-.", "#d55e00"),
    "tididi-cnf": ("-.", "#009e73"),
    "toulbar2": ("-.", "#cc79a7"),
}


def plot_solved(times: dict[str, dict[str, list[float]]], cap: float) -> Figure:
    """Instances solved against time, a panel for each set. `times` is by set and solver."""
    columns, soonest = min(len(times), 3), 0.01
    rows = -(-len(times) // columns)
    figure = Figure(figsize=(max(3.4 * columns, 6), 2.6 * rows + 0.5), layout="constrained")
    for place, (title, solvers) in enumerate(times.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for solver, seconds in solvers.items():
            ends = sorted(max(each, soonest) for each in seconds if math.isfinite(each))
            style, colour = SOLVED_STYLES[solver]
            steps = [soonest, *ends, cap], [*range(len(ends) + 1), len(ends)]
            axes.step(*steps, style, where="post", color=colour, label=solver)
        axes.set(title=f"{title} ({len(seconds)})", xscale="log", xlim=(soonest, cap))
        axes.set(xlabel="seconds", ylabel="instances solved", ylim=(0, 1.05 * len(seconds)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.locator_params(axis="y", integer=True)
        axes.grid(alpha=0.3)
    _add_legend(figure, 5)
    return figure


def plot_errors(curves: dict[str, list]) -> Figure:
    """For each model, our rows and plain annealing's, of a time, an error and a width."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (title, (own, plain)) in zip(
        figure.subplots(1, len(curves)), curves.items(), strict=True
    ):
        axes.loglog(own[:, 0], own[:, 1], "o-", color="#0072b2", label="error of orbitlift")
        axes.loglog(
            own[:, 0], own[:, 2], "x--", color="#56b4e9", label="width of its certain bounds"
        )
        axes.loglog(
            plain[:, 0], plain[:, 1], "s-", color="#d55e00", label="error of plain annealing"
        )
        axes.set(title=title, xlabel="seconds", ylabel="in log Z")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.grid(alpha=0.3)
    _add_legend(figure, 3)
    return figure


def _add_legend(figure: Figure, columns: int) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=lines.values(), loc="outside lower center", ncols=columns, frameon=False)
