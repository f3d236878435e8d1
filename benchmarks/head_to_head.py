"""The largest model that each solver finishes within the cap, and their times at a common size."""

import json
import math
from dataclasses import dataclass

import orbitlift as ol
from benchmarks import counted, families, solvers
from benchmarks.harness import FULL_CAP, OUTPUT, ROOT, Bench, Result, figure, table

Ladder = dict[int, Result]
OURS_Z, OURS_MPE, OURS_MARGINALS = "orbitlift, Z", "orbitlift, MPE", "orbitlift, marginals"
Z = {
    OURS_Z: solvers.our_z,
    OURS_MARGINALS: solvers.our_z_and_marginals,
    "Ganak, Z": solvers.ganak_z,
    "pyAgrum, Z": solvers.agrum_z,
}
MPE = {OURS_MPE: solvers.our_mpe, "toulbar2, MPE": solvers.toulbar_mpe}
ON_TABLES = (OURS_Z, "Ganak, Z", "pyAgrum, Z", *MPE)
ON_COUNTERS = (OURS_Z, OURS_MARGINALS, "Ganak, Z")  # the other peers take only tables
HOPELESS = 3  # caps


@dataclass(frozen=True)
class Contest:
    title: str
    model: families.Family
    sizes: list[int]
    mpe_model: families.Family | None = None
    solvers: tuple[str, ...] = ON_TABLES


def on_counters(title: str, model: families.Family, sizes: list[int]) -> Contest:
    return Contest(title, model, sizes, solvers=ON_COUNTERS)


CONTESTS = {
    "pairwise": Contest(
        "pairwise", ol.models.pairwise, [14, 18, 20, 22, 24, 26, 28, 32, 40, 100, 1000, 5000]
    ),
    "two-holes": Contest(
        "pigeons in 2 holes",
        families.two_holes,
        [10, 13, 15, 17, 20, 22, 24, 30, 100, 1000, 3000],
        families.rewarded_two_holes,
    ),
    "n-holes": Contest(
        "n pigeons in n holes",
        families.square_holes,
        [4, 5, 6, 7, 8, 9, 10, 12, 20, 30, 40],
        families.rewarded_square_holes,
    ),
    "smokers": Contest(
        "friends-and-smokers",
        ol.models.smokers,
        [12, 16, 18, 20, 23, 26, 28, 32, 100, 1000, 3000],
        families.contrary_smokers,
    ),
    "triangles": Contest(
        "triangles", ol.models.triangles, [*range(6, 13)], families.frustrated_triangles
    ),
    "rook": Contest("rook's graph, n x n", families.rook, [*range(3, 11)]),
    "latin": Contest("Latin squares", families.latin_squares, [3, 4, 5, 6, 7, 8, 12, 20]),
    "grid": Contest("random grid, n x n", families.grid, [6, 10, 13, 16, 19, 22, 25, 28, 40]),
    "no-isolated": on_counters(
        "graphs with no isolated node", counted.no_isolated, [8, 10, 12, 14, 16, 20, 100, 400, 1500]
    ),
    "no-empty-line": on_counters(
        "matrices with no empty line", counted.no_empty_line, [6, 8, 10, 12, 14, 20, 100, 400, 1000]
    ),
    "derangements": on_counters(
        "derangements", counted.derangements, [8, 10, 12, 14, 16, 20, 60, 200, 1000]
    ),
    "regular": on_counters(
        "3-regular graphs", counted.regular, [6, 8, 10, 12, 14, 20, 100, 400, 1000]
    ),
    "some-friend": on_counters(
        "smokers with some friend", counted.some_friend, [8, 10, 12, 14, 16, 20, 100, 1000, 2000]
    ),
    "desk-mates": on_counters(
        "smokers as desk mates", counted.desk_mates, [6, 8, 10, 12, 14, 20, 100, 500, 1500]
    ),
}


def solved(ladder: Ladder) -> dict[int, float]:
    return {size: result.seconds for size, result in ladder.items() if not result.failure}


def is_hopeless(ladder: Ladder, size: int, cap: float) -> bool:
    """A power law underrates exponential growth, so this errs towards trying."""
    if len(ladder) < 2:
        return False
    (a, before), (b, last) = list(solved(ladder).items())[-2:]
    power = math.log(last / before) / math.log(b / a)
    return last > cap / 15 and last * (size / b) ** power > HOPELESS * cap


def climb(bench: Bench, contest: Contest, solver: str) -> Ladder:
    model = contest.model if solver in Z else contest.mpe_model or contest.model
    ladder: Ladder = {}
    for size in contest.sizes:
        if is_hopeless(ladder, size, bench.cap):
            break
        label = f"{contest.title}, {size}, {solver}"
        ladder[size] = bench.measure(label, (Z | MPE)[solver], model, size)
        if ladder[size].failure:
            break
    return ladder


def compete(bench: Bench, contest: Contest) -> dict[str, Ladder]:
    ladders = {solver: climb(bench, contest, solver) for solver in contest.solvers}
    for size in contest.sizes:
        for rivals, tolerance in ((Z, 1e-6), (MPE, 1e-4)):  # toulbar2 rounds its costs
            results = [ladders[it][size] for it in rivals if size in ladders.get(it, ())]
            bench.check(f"{contest.title}, {size}", *results, tolerance=tolerance)
    return ladders


def cell(contest: Contest, ladders: dict[str, Ladder], solver: str) -> str:
    times = solved(ladders[solver])
    if not times:
        return "none"
    largest, ours = max(times), solved(ladders[OURS_Z if solver in Z else OURS_MPE])
    text = f"{largest:,}+" if largest == contest.sizes[-1] else f"{largest:,}"
    if solver in (OURS_Z, OURS_MPE, OURS_MARGINALS):
        return f"**{text}** in {figure(times[largest])} s"
    common = max(times.keys() & ours.keys(), default=None)
    return f"{text} ({figure(times[common] / ours[common])}x at {common:,})" if common else text


def run(bench: Bench) -> str:
    """Families that were not asked for keep their results from an earlier run with this cap."""
    from benchmarks.plot import plot

    folder = OUTPUT / f"ladders-{bench.cap:g}s"
    folder.mkdir(exist_ok=True)
    for name, contest in bench.chosen(CONTESTS).items():
        (folder / f"{name}.json").write_text(json.dumps(compete(bench, contest), default=vars))
    rows, curves = {ON_TABLES: [], ON_COUNTERS: []}, {}
    for name, contest in CONTESTS.items():
        if (path := folder / f"{name}.json").exists():
            ladders = {
                solver: {int(size): Result(**fields) for size, fields in ladder.items()}
                for solver, ladder in json.loads(path.read_text()).items()
            }
            rows[contest.solvers].append(
                [contest.title, *(cell(contest, ladders, s) for s in ladders)]
            )
            curves[contest.title] = {solver: solved(it) for solver, it in ladders.items()}
    complete = bench.cap == FULL_CAP and len(curves) == len(CONTESTS)
    plot(curves, bench.cap).savefig((ROOT / "docs/figures" if complete else OUTPUT) / "scaling.svg")
    return "\n\n".join(table(["Model", *names], own) for names, own in rows.items() if own)
