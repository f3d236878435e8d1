"""Markov logic networks in Alchemy's syntax.

`syntax` parses statements into `formulas`, `network` gathers them, and `database` adds evidence.
`grounding` turns each formula into a few `propositions`, and `shapes` makes factors of those.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from orbitlift.formats.mln.database import closed_atoms, evidence_of, note_open_world, read_database
from orbitlift.formats.mln.grounding import Grounder
from orbitlift.formats.mln.network import read_network
from orbitlift.formats.text import Text
from orbitlift.model.factor_graph import FactorGraph, assemble


def read_mln(
    text: Text, database: Text | None, closed_world: Sequence[str]
) -> tuple[FactorGraph, dict[Any, Any]]:
    """The ground model, and the atoms that `database` gives as true or false."""
    network = read_network(text)
    facts = read_database(database, network) if database else {}
    grounder = Grounder(network)
    closed = [closed_atoms(name, facts, grounder) for name in dict.fromkeys(closed_world)]
    model = assemble(grounder.variables, [*grounder.factors(), *closed])
    if facts and not closed_world:
        note_open_world(facts, grounder)
    return model, evidence_of(facts)
