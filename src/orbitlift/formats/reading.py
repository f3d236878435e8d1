"""Reads a model, and its evidence, in whichever format they are."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from orbitlift.formats.dimacs import read_dimacs
from orbitlift.formats.evid import read_evid
from orbitlift.formats.text import File, choose_format, load, name_of
from orbitlift.formats.uai import read_uai
from orbitlift.model.factor_graph import FactorGraph, variables_of

FORMATS = ("uai", "lg", "cnf", "wcnf")


def read(path: File, *, format: str | None = None, database: File | None = None) -> FactorGraph:
    """Reads a model from a path, from an open file or, for `-`, from standard input."""
    kind = choose_format(name_of(path), format, FORMATS)
    if kind in ("uai", "lg"):
        return read_uai(load(path), log=kind == "lg")
    return read_dimacs(load(path), weighted=kind == "wcnf")


def read_evidence(path: File, model: FactorGraph) -> dict[Any, Any]:
    """Reads evidence on `model`."""
    return read_evid(load(path), variables_of(model))


def read_with_evidence(
    path: File,
    evidence_path: File | None = None,
    *,
    format: str | None = None,
    closed_world: Iterable[str] = (),
) -> tuple[FactorGraph, dict[Any, Any]]:
    """Reads a model and the evidence on it."""
    model = read(path, format=format)
    return model, {} if evidence_path is None else read_evidence(evidence_path, model)
