"""Reads a `.db` file of ground atoms, and closes the world around them."""

from __future__ import annotations

import operator
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

from orbitlift.errors import InputError
from orbitlift.formats.mln.grounding import Grounder
from orbitlift.formats.mln.network import Network, checked_constant
from orbitlift.formats.mln.syntax import STRING, WORD
from orbitlift.formats.text import Text, quote, without_comments
from orbitlift.model.arrays import ints
from orbitlift.model.factors import Tables
from orbitlift.model.variables import Variables

Facts = dict[str, dict[tuple[str, ...], bool | None]]
"""For each predicate, the truth of its listed atoms by their arguments. None is unknown."""

_TERM = re.compile(rf"(?>{WORD})|{STRING}")
_TERMS = rf"(?:{_TERM.pattern})(?:\s*+,\s*+(?:{_TERM.pattern}))*+"
_ATOM = re.compile(rf"([!?]?)\s*+((?>{WORD}))\s*+(?:\(\s*+({_TERMS})?\s*+\))?")
_TRUTH = {"": True, "!": False, "?": None}


def read_database(text: Text, network: Network) -> Facts:
    """The listed atoms. Their constants are added to the network's domains."""

    @cache
    def domains_for(predicate: str, arity: int) -> list[dict[str, None]]:
        return [network.domains[name] for name in network.domains_for(predicate, arity)]

    def extend_domains(predicate: str, arguments: tuple[str, ...]) -> None:
        domains = domains_for(predicate, len(arguments))
        if not all(map(operator.contains, domains, arguments)):
            for constant, domain in zip(arguments, domains, strict=True):
                domain[checked_constant(constant)] = None

    return _facts(text, extend_domains)


def database_evidence(text: Text, variables: Variables) -> dict[str, bool]:
    """The evidence on a model that is already ground."""

    def check_known(predicate: str, arguments: tuple[str, ...]) -> None:
        if (name := _atom_name(predicate, arguments)) not in variables:
            advice = "to add this file's constants to it, pass the file to `read` as `database`"
            raise InputError(f"the model has no atom {name}; {advice}")

    return evidence_of(_facts(text, check_known))


def evidence_of(facts: Facts) -> dict[str, bool]:
    return {
        _atom_name(predicate, arguments): truth
        for predicate, listed in facts.items()
        for arguments, truth in listed.items()
        if truth is not None
    }


def _facts(text: Text, admit: Callable[[str, tuple[str, ...]], None]) -> Facts:
    facts: Facts = defaultdict(dict)
    for number, line in enumerate(map(str.strip, without_comments(text).split("\n")), 1):
        if not line:
            continue
        match = _ATOM.fullmatch(line)
        if not match:
            raise text.error(number, _why_not_an_atom(line))
        sign, predicate, inside = match.groups("")
        arguments = tuple(map(sys.intern, _TERM.findall(inside)))
        try:
            admit(predicate, arguments)
        except InputError as error:
            raise text.error(number, str(error)) from None
        if facts[predicate].setdefault(arguments, _TRUTH[sign]) is not _TRUTH[sign]:
            raise text.error(number, f"{quote(line)} contradicts an earlier line")
    return facts


def _why_not_an_atom(line: str) -> str:
    if re.search(r"^[-+.\d]+\s|\)\s*[-+.\d]*\d$", line):
        return f"evidence with a probability or a weight is not supported: {quote(line)}"
    if "=" in line:
        return f"functions are not supported: {quote(line)}"
    return f"expected one ground atom, such as !Friends(Ann, Bo), not {quote(line)}"


def _atom_name(predicate: str, arguments: tuple[str, ...]) -> str:
    return f"{predicate}({','.join(arguments)})" if arguments else predicate


def closed_atoms(predicate: str, facts: Facts, grounder: Grounder) -> Tables:
    """Hard factors that make a predicate's unlisted atoms false.

    As factors they are two arrays, where as evidence they would be a name for each atom.
    """
    network = grounder.network
    if predicate not in network.predicates:
        declared = ", ".join(network.predicates)
        raise InputError(
            f"{network.text.name}: cannot close the world of {predicate!r}; "
            f"the predicates are {declared}"
        )
    positions = grounder.positions(predicate)
    listed = facts.get(predicate, {})
    unlisted = np.ones(positions.shape, bool)
    if listed:
        domains = network.predicates[predicate].domains
        columns = zip(domains, zip(*listed, strict=True), strict=True)
        places = [ints([grounder.places[d][c] for c in column]) for d, column in columns]
        unlisted[tuple(places)] = False
    return Tables.sharing(np.array([0.0, -np.inf]), positions[unlisted][:, None])


def note_open_world(facts: Facts, grounder: Grounder) -> None:
    partial = [name for name, listed in facts.items() if len(listed) < grounder.size(name)]
    if partial:
        warnings.warn(
            f"the unlisted atoms of {', '.join(partial)} are unknown, where Alchemy would make "
            "them false; to do so, name a predicate with --closed-world (closed_world= in Python)",
            UserWarning,
            stacklevel=5,
        )
