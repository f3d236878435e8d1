"""Each command's answer in each format. The weights of chain.uai add up to 106."""

import csv
import io
import json
import math
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
from pytest import approx

MARGINALS = {"0": [34, 72], "1": [16, 90], "2": [28, 30, 48]}


def test_pr(run):
    answer = run("pr chain.uai --json").json
    assert answer.keys() == {"log_z", "log10_z", "method"}
    assert (answer["log_z"], answer["log10_z"]) == approx((math.log(106), math.log10(106)))
    task, value = run("pr chain.uai --uai").out.split()
    assert (task, float(value)) == ("PR", approx(math.log10(106)))
    assert run("pr chain.uai").out.split()[:2] == ["Z", "106"]


@pytest.mark.parametrize("method", ["auto", "orbits", "elimination", "search"])
def test_prob(run, method):
    line = f"prob chain.uai --query 2=2 --observe 0=1 --method {method} --jobs 1 --json"
    assert run(line).json == approx({"probability": 33 / 72, "log_probability": math.log(33 / 72)})


def test_several_literals_after_one_option(run):
    answer = run("prob --observe 1=1 2=0 --query 0=1 1=1 chain.uai --json").json
    assert answer["probability"] == approx(4 / 6)


def test_a_query_against_the_evidence_has_probability_zero(run):
    answer = run("prob chain.uai --query 0=0 --observe 0=1 --json").json
    assert answer == {"probability": 0, "log_probability": None}


def test_mar(run):
    expected = {name: [weight / 106 for weight in row] for name, row in MARGINALS.items()}
    found = run("mar chain.uai --json").json["marginals"]
    assert found == {name: approx(row) for name, row in expected.items()}
    task, *numbers = run("mar chain.uai --uai").out.split()
    flat = [number for row in expected.values() for number in (len(row), *row)]
    assert (task, list(map(float, numbers))) == ("MAR", approx([3, *flat]))
    assert run("mar chain.uai").out.splitlines()[2] == "1         0: 0.150943    1: 0.849057"


def test_mpe(run):
    answer = run("mpe chain.uai --json").json
    assert answer == {"state": {"0": 1, "1": 1, "2": 2}, "log_weight": approx(math.log(24))}
    assert run("mpe chain.uai --uai").out == "MPE\n3 1 1 2\n"
    assert run("mpe chain.uai").out.split()[-6:] == ["0", "1", "1", "1", "2", "2"]


def test_count(run):
    assert run("count chain.uai").out == "10\n"
    assert run("count chain.uai --competition").out.splitlines() == [
        "s SATISFIABLE",
        "c s type mc",
        "c s log10-estimate 1.0",
        "c s exact arb int 10",
    ]


def test_a_count_of_over_4300_digits_from_standard_input(run):
    answer = run("count - --format cnf --json", stdin="p cnf 20000 0\n").json
    assert answer["count"] == str(Decimal(2**20000))


def test_zero_weight_answers_pr_and_count_only(run):
    impossible = "chain.uai --observe 1=0 --observe 2=1"
    assert run(f"pr {impossible} --json").json["log_z"] is None
    assert run(f"pr {impossible} --uai").out == "PR\n-inf\n"
    assert run(f"count {impossible} --json").json == {"count": "0"}
    assert run(f"count {impossible} --competition").out.startswith("s UNSATISFIABLE")
    for verb in ("mar", "mpe", "sample", "prob --query 0=0"):
        outcome = run(f"{verb} {impossible}")
        assert (outcome.status, outcome.out) == (4, "")


def test_plan(run):
    answer = run("plan chain.uai --json").json
    assert answer.keys() == {"method", "seconds", "memory", "plan"}
    assert run("plan chain.uai").out.strip() == answer["plan"].strip()


def test_symmetry(run):
    run("generate ising path:3 -o m.uai")
    answer = run("symmetry m.uai --json").json
    assert answer["order"] == "2"
    assert sorted(map(sorted, answer["variable_orbits"])) == [["0", "2"], ["1"]]
    assert [list(map(sorted, cycles)) for cycles in answer["generators"]] == [[["0", "2"]]]
    assert run("symmetry m.uai --values --json").json["order"] == "4"
    assert "(0 2)" in run("symmetry m.uai").out
    assert "1=0" in run("symmetry m.uai --values").out


def test_orbits(run):
    run("generate pigeonhole 3 2 -o m.uai")
    assert run("orbits m.uai --all --count --json").json == {"orbits": 13}
    listed = [json.loads(line) for line in run("orbits m.uai --all --json").out.splitlines()]
    assert sum(int(orbit["size"]) for orbit in listed) == 2**6
    possible = [orbit for orbit in listed if orbit["log_weight"] is not None]
    assert sum(int(orbit["size"]) for orbit in possible) == 3**3
    assert run("orbits m.uai --count").out == f"{len(possible)}\n"
    assert len(run("orbits m.uai").out.splitlines()) == 1 + len(possible)


def test_sample(run):
    line = "sample chain.uai --observe 0=1 --draws 50 --chains 2 --seed 3"
    outcome = run(line)
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert list(rows[0]) == ["chain", "draw", "0", "1", "2"]
    assert len(rows) == 100 and {row["0"] for row in rows} == {"1"}
    assert "exact" in outcome.err
    assert run(f"{line} -o draws.csv").out == ""
    assert Path("draws.csv").read_text().split() == outcome.out.split()


def test_sample_starts_from_what_mpe_prints(run):
    Path("m.cnf").write_text("p cnf 2 2\n1 -2 0\n-1 2 0\n")  # Gibbs cannot leave its start
    for value in "01":
        Path("start.json").write_text(run(f"mpe m.cnf --observe 1={value} --json").out)
        rows = run("sample m.cnf --method gibbs --start start.json --draws 5").out.split()[1:]
        assert {row[-3:] for row in rows} == {f"{value},{value}"}


def test_convert_keeps_the_evidence(run):
    assert run("convert chain.uai out.LG --observe 0=1").status == 0
    assert run("pr out.LG --json").json["log_z"] == approx(math.log(72))
    assert run("convert chain.uai -").out.startswith("MARKOV")


def test_closed_world(run):
    Path("m.mln").write_text("thing = {A, B, C}\nP(thing)\nQ(thing)\n")
    Path("e.db").write_text("P(A)\n")
    assert run("count m.mln --evidence e.db").out == "32\n"
    assert run("count m.mln --evidence e.db --closed-world P").out == "8\n"


@pytest.mark.parametrize(
    ("family", "variables", "order"),
    [
        ("pairwise 5", 5, 24),
        ("pigeonhole 3 2 --weight 1", 6, 12),
        ("quantum-pigeonhole 3 2", 6, 72),
        ("triangles 5", 10, 120),
        ("smokers 3", 15, 36),
        ("ising complete:4 --field -0.5", 4, 24),
        ("ising ring:5", 5, 10),
        ("ising star:3", 4, 6),
        ("ising hypercube:3", 8, 48),
        ("ising grid:2x3", 6, 4),
        ("ising torus:3x5", 15, 60),
        ("ising rook:2x4", 8, 48),
        ("potts bipartite:2x3 --colors 2 --field 0 --field 1", 5, 12),
        ("potts Petersen --coupling=-inf", 10, 120),
    ],
)
def test_generate(run, family, variables, order):
    text = run(f"generate {family}").out
    group = run("symmetry - --format uai --json", stdin=text).json
    assert (sum(map(len, group["variable_orbits"])), int(group["order"])) == (variables, order)


@pytest.mark.parametrize(
    "text",
    ["# a path\n1 2\n2\t3\n\n9\n", 'Source,Target\r\n"a b",c\r\nc,d\r\ne', "1 2 {}\n2 3 {}\n0"],
)
def test_generate_from_an_edge_list(run, text):
    Path("edges.csv").write_text(text, encoding="utf-16", newline="")
    run("generate potts edges.csv --coupling=-inf -o m.uai")
    assert run("count m.uai").out == f"{3 * 2 * 2 * 3}\n"


def test_marginals_of_some_variables_and_predicates(run):
    Path("m.mln").write_text("p = {Al, Bo}\nIll(p)\nRain\nOld(p)\nlog(3) Ill(x)")
    found = run("mar m.mln --only Old(Bo) --only Ill --json").json["marginals"]
    assert list(found) == ["Ill(Al)", "Ill(Bo)", "Old(Bo)"]
    assert found["Ill(Bo)"] == pytest.approx([0.25, 0.75])
    assert run("mar chain.uai --only 0 --json").json["marginals"].keys() == {"0"}
    refused = run("mar m.mln --only Young")
    assert refused.status == 2 and "'Young' is no variable or predicate" in refused.err


@pytest.mark.parametrize(
    ("lines", "status", "value"),
    [
        ("1 2 0\n-1 2 0\nc p weight 2 0.25 0", "SATISFIABLE", "0.5"),
        ("1 0\n2 0\nc p weight 1 0 0", "SATISFIABLE", "0"),
        ("1 0\n-1 0\nc t wmc", "UNSATISFIABLE", "0"),
    ],
)
def test_a_weighted_file_gets_the_competitions_weighted_count(run, lines, status, value):
    printed = run("count - --format cnf --competition", stdin=f"p cnf 2 2\n{lines}").out.split("\n")
    assert printed[:2] == [f"s {status}", "c s type wmc"]
    assert printed[3] == f"c s exact double prec-sci {value}"


def test_csv_is_utf_8_whatever_the_terminal_takes(tmp_path):
    (tmp_path / "m.mln").write_text("p = {Zoé, Ωmega}\nIll(p)", encoding="utf-8")
    command = [sys.executable, "-m", "orbitlift", "sample", tmp_path / "m.mln", "--draws", "1"]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert printed.decode().startswith("chain,draw,Ill(Zoé),Ill(Ωmega)\n")
