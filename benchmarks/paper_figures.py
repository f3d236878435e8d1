"""Redraws the timing figure and the total variation figure of Holtzen, Millstein and Van den
Broeck (UAI 2019) into docs/figures.

Run it with `python -m benchmarks.paper_figures`.
"""

import timeit
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import orbitlift as ol
from benchmarks.sampling import seated_pigeons

FOLDER = Path(__file__).parent.parent / "docs" / "figures"
OURS, RIVAL, NEUTRAL = "#0072b2", "#d55e00", "#666666"
STEPS = 50

# Seconds by size, from the paper's plots. Ace ran out of memory at its last size.
TIMED = [
    (
        "Pairwise model",
        "variables",
        ol.models.pairwise,
        {10: 0.335, 20: 1.115, 30: 5.298, 40: 20.81, 50: 70.331},
        {10: 0.06, 15: 0.05, 20: 1.61, 22: 6.84, 23: 13.35, 24: 182.55},
    ),
    (
        "Pigeons in two holes",
        "pigeons",
        partial(ol.models.pigeonhole, holes=2),
        {2: 0.052, 4: 0.096, 10: 0.608, 20: 5.914, 30: 22, 40: 83, 50: 243},
        {3: 0.06, 8: 0.09, 12: 0.1, 14: 0.25, 16: 0.46, 18: 1.35, 20: 663},
    ),
]

# Every pigeon starts with the same two values, one for each hole.
MIXED = [
    ("Hard", ol.models.pigeonhole, "all true (zero weight)", (True, True)),
    ("Hard", ol.models.pigeonhole, "all false", (False, False)),
    ("Quantum", ol.models.quantum_pigeonhole, "all true", (True, True)),
    ("Exactly one hole each", seated_pigeons, "all in one hole", (True, False)),
]


def seconds_for(model: ol.FactorGraph) -> float:
    job = partial(ol.log_partition, model, method="orbits", jobs=1)
    return min(timeit.repeat(job, number=1, repeat=3))


def timing_figure() -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, unit, build, orbits, ace) in zip(panels, TIMED, strict=True):
        ours = {size: seconds_for(build(size)) for size in orbits}
        for times, style, colour, label in (
            (ours, "o-", OURS, "orbitlift, orbit generation, one thread"),
            (orbits, "s--", NEUTRAL, "the paper's orbit generation, as published"),
            (ace, "^:", RIVAL, "Ace, as published"),
        ):
            axes.plot(times.keys(), times.values(), style, color=colour, label=label, markersize=4)
        axes.annotate("out of memory", max(ace.items()), (6, -3), textcoords="offset points")
        axes.set(title=title, xlabel=unit, yscale="log")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds")
    figure.suptitle("Exact inference (published times are from the authors' machine)")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def mixing_figure() -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(MIXED), sharey=True)
    for axes, (title, build, start_name, seats) in zip(panels, MIXED, strict=True):
        model = build(5, 2)
        start = dict(zip(model.variables, seats * 5, strict=True))
        jump, lifted = (ol.mixing(model, method=method) for method in ("orbit-jump", "lifted"))
        for curve, style, colour, label in (
            (jump.total_variation(start, STEPS), "-", OURS, "orbit-jump, 7 Burnside steps"),
            (lifted.total_variation(start, STEPS), "--", RIVAL, "lifted"),
            (jump.bound(STEPS), ":", NEUTRAL, "bound for ideal orbit jumps"),
        ):
            axes.plot(curve, style, color=colour, label=label, linewidth=2)
        axes.set_title(f"{title}, {jump.orbit_count} orbits\nstart: {start_name}", fontsize=10)
        axes.set_xlabel("steps")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("total variation distance")
    figure.suptitle("Five pigeons in two holes")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=3, frameon=False)
    return figure


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, draw in (("paper-mixing.png", mixing_figure), ("paper-timing.png", timing_figure)):
        draw().savefig(FOLDER / name, dpi=110)
        print(f"wrote docs/figures/{name}")


if __name__ == "__main__":
    main()
