"""Reads a model, and its evidence, in whichever format they are."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from orbitlift.errors import InputError
from orbitlift.formats.dimacs import read_dimacs
from orbitlift.formats.evid import read_evid
from orbitlift.formats.libdai import read_libdai
from orbitlift.formats.text import File, Text, choose_format, load, name_of, suffix_of
from orbitlift.formats.uai import read_uai
from orbitlift.model.factor_graph import FactorGraph, variables_of

FORMATS = ("uai", "lg", "cnf", "wcnf", "fg", "bif", "mln")

Evidence = dict[Any, Any]


def read(
    path: File,
    *,
    format: str | None = None,
    database: File | None = None,
    closed_world: Iterable[str] = (),
) -> FactorGraph:
    """Reads a model from a path, from an open file or, for `-`, from standard input.

    The suffix tells the format unless `format` does: uai, lg, cnf, wcnf, fg, bif or mln.

    A Markov logic network takes further constants from `database`, a `.db` file, and rules out
    the atoms of the `closed_world` predicates that this file does not list. The listed atoms stay
    free in the model: `read_evidence` gives them as evidence.
    """
    kind = choose_format(name_of(path), format, FORMATS)
    return _read(load(path), kind, None if database is None else load(database), closed_world)[0]


def read_evidence(path: File, model: FactorGraph) -> Evidence:
    """Reads a `.evid` or `.db` file as a dict from the names of `model` to their values."""
    variables, text = variables_of(model), load(path)
    if _is_database(text, expected=len(variables) > 0 and variables.values(0) == (False, True)):
        from orbitlift.formats.mln.database import database_evidence

        return database_evidence(text, variables)
    return read_evid(text, variables)


def read_with_evidence(
    path: File,
    evidence_path: File | None = None,
    *,
    format: str | None = None,
    closed_world: Iterable[str] = (),
) -> tuple[FactorGraph, Evidence]:
    """`read` and `read_evidence` at once, which reads each file only once, as a pipe needs."""
    kind = choose_format(name_of(path), format, FORMATS)
    text, observed = load(path), None if evidence_path is None else load(evidence_path)
    if observed is None or _is_database(observed, expected=kind == "mln"):
        return _read(text, kind, observed, closed_world)
    model = _read(text, kind, None, closed_world)[0]
    return model, read_evid(observed, variables_of(model))


def _is_database(text: Text, expected: bool) -> bool:
    return {"db": True, "evid": False}.get(suffix_of(text.name), expected)


def _read(
    text: Text, kind: str, database: Text | None, closed_world: Iterable[str]
) -> tuple[FactorGraph, Evidence]:
    closed = [closed_world] if isinstance(closed_world, str) else list(closed_world or ())
    if kind == "mln":
        from orbitlift.formats.mln import read_mln

        return read_mln(text, database, closed)
    if closed or database:
        needs = "a closed world" if closed else "a .db file"
        raise InputError(f"{text.name}: {needs} needs a Markov logic network (.mln) as its model")
    if kind in ("uai", "lg"):
        return read_uai(text, log=kind == "lg"), {}
    if kind in ("cnf", "wcnf"):
        return read_dimacs(text, weighted=kind == "wcnf"), {}
    if kind == "fg":
        return read_libdai(text), {}
    from orbitlift.formats.bif import read_bif

    return read_bif(text), {}
