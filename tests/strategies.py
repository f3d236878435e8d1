"""Random models with planted symmetry, and brute force to check them against."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

import orbitlift as ol
from orbitlift.model.factor_graph import model_of
from orbitlift.model.factors import Counts


def all_states(cards):
    states = list(itertools.product(*map(range, cards)))
    return np.array(states, np.int32).reshape(len(states), len(cards))


def brute_force(graph, evidence=None):
    """Every state that agrees with the evidence, and its log weight."""
    model = model_of(graph)
    states = all_states(model.cards)
    for name, value in (evidence or {}).items():
        states = states[states[:, name] == value]
    return states, model.log_weights(states)


def random_table(rng, shape, zeros):
    """Few distinct weights, so that tables often have symmetry of their own."""
    table = rng.choice([0.5, 1.0, 1.0, 3.0], size=shape)
    if len(shape) == 2 and shape[0] == shape[1] and rng.random() < 0.5:
        table = np.where(np.eye(shape[0], dtype=bool), table, table[0, -1])
    return np.where(rng.random(shape) < zeros, 0.0, table)


def random_generators(rng, most_states):
    """Domain sizes, and permutations of variables that keep them."""
    n = int(rng.integers(2, 6))
    rotate, swap = np.roll(np.arange(n), 1), np.array([1, 0, *range(2, n)])
    moves = [[rotate], [rotate, swap], [rotate, swap], [rotate, np.arange(n)[::-1]]][
        rng.integers(4)
    ]
    cards, generators = [], [[] for _ in moves]
    for _ in range(rng.integers(1, 5)):
        arity = rng.choice([0, 1, 1, 1, 2])
        atoms = list(itertools.combinations(range(n), arity))
        card = int(rng.choice([1, 2, 2, 2, 2, 3]))
        if math.prod(cards) * card ** len(atoms) <= most_states and len(cards) + len(atoms) < 14:
            for generator, move in zip(generators, moves, strict=True):
                generator += [len(cards) + atoms.index(tuple(sorted(move[list(a)]))) for a in atoms]
            cards += [card] * len(atoms)
    return (cards, generators) if cards else ([2], [[0]])


def scope_orbit(scope, generators):
    orbit = [tuple(scope)]
    for member in orbit:
        images = {tuple(generator[v] for v in member) for generator in generators}
        orbit += sorted(images - set(orbit))
    return orbit


def planted_model(seed, most_states=2048, rename_values=False):
    """A shuffled model whose factors are closed under a random group. Variables are 0, 1, ..."""
    rng = np.random.default_rng(seed)
    cards, generators = random_generators(rng, most_states)
    name = rng.permutation(len(cards))
    renamed = [rng.permutation(c) if rename_values else np.arange(c) for c in cards]
    graph = ol.FactorGraph()
    for v in np.argsort(name):
        graph.add_variable(int(name[v]), cards[v])
    zeros = rng.choice([0, 0, 0.1, 0.25])
    for _ in range(rng.integers(0, 5)):
        counted = rng.random() < 0.35
        arity = min(rng.integers(1, 7) if counted else rng.choice([0, 1, 2, 2, 2, 3]), len(cards))
        scope = rng.choice(len(cards), arity, replace=False).tolist()
        table = random_table(rng, [arity + 1] if counted else [cards[v] for v in scope], zeros)
        values = [rng.integers(cards[v]) if rng.random() < 0.3 else cards[v] - 1 for v in scope]
        for member in scope_orbit(scope, generators):
            if counted:
                pairs = zip(member, values, strict=True)
                literals = [(name[v], np.argsort(renamed[v])[x]) for v, x in pairs]
                graph.add_count_factor(literals, table)
            else:
                axes = rng.permutation(arity)
                own = table[np.ix_(*(renamed[v] for v in member))] if arity else table
                graph.add_factor([name[member[a]] for a in axes], own.transpose(axes))
    return graph


seeds = st.integers(0, 2**32)


@st.composite
def models(draw, most_states=2048):
    return planted_model(draw(seeds), most_states, rename_values=draw(st.integers(0, 3)) == 0)


@st.composite
def observed_models(draw, most_states=2048):
    """A model and evidence on at most two of its variables."""
    graph = draw(models(most_states))
    names = draw(st.lists(st.sampled_from(list(graph.variables)), max_size=2, unique=True))
    return graph, {name: draw(st.sampled_from(graph.values(name))) for name in names}


def assert_draws_follow(draws, cards, chances):
    """Checks each state's frequency, and that of each half of a fixed split of the states.

    By Bernstein's inequality, a right sampler fails one comparison less than once in 10^10 runs.
    """
    seen = np.bincount(np.ravel_multi_index(draws.T, cards), minlength=len(chances))
    assert not seen[chances == 0].any()
    events = np.vstack(
        [all_states(cards).T == 0, np.random.default_rng(0).random((8, len(seen))) < 0.5]
    )
    counts, expected = (np.concatenate([x, events @ x]) for x in (seen, len(draws) * chances))
    variance = (expected * (1 - expected / len(draws))).clip(0)
    assert (abs(counts - expected) <= np.sqrt(48 * variance) + 16).all()


def shuffled(graph, seed):
    """The same model with its variables, factors and axes in another order. Names stay."""
    rng, model, names = np.random.default_rng(seed), model_of(graph), list(graph.variables)
    other = ol.FactorGraph()
    for v in rng.permutation(model.size):
        other.add_variable(names[v], graph.values(names[v]))
    factors = [(group, row) for group in model.factors for row in range(len(group.which))]
    for group, row in (factors[i] for i in rng.permutation(len(factors))):
        axes, weights = rng.permutation(group.scopes.shape[1]), group.weights[group.which[row]]
        scope = [names[v] for v in group.scopes[row, axes]]
        if isinstance(group, Counts):
            values = (
                graph.values(v)[x] for v, x in zip(scope, group.values[row, axes], strict=True)
            )
            other.add_count_factor(list(zip(scope, values, strict=True)), weights, log=True)
        else:
            other.add_factor(scope, np.transpose(weights, axes), log=True)
    return other


def relational_model(seed):
    """Two kinds of individuals with attributes, random rules and a little evidence.

    Too large for brute force, and narrow enough for plain elimination to be the oracle.
    """
    rng = np.random.default_rng(seed)
    graph, kinds = ol.FactorGraph(), []
    zeros = rng.choice([0, 0, 0.08])
    for kind in range(rng.integers(1, 3)):
        cards = rng.choice([2, 2, 2, 3], rng.integers(1, 3))
        size = int(rng.integers(3, 4 + 6 // len(cards) // (kind + 1)))
        for attribute, card in enumerate(cards):
            graph.add_variables([(kind, attribute, i) for i in range(size)], card)
            kinds.append((kind, attribute, size, card))
    graph.add_variable((2, 0, 0), 2)
    kinds.append((2, 0, 1, 2))
    for rule in range(rng.integers(1, 5)):
        atoms = [kinds[i] for i in rng.integers(len(kinds), size=rng.choice([1, 2, 2, 2, 3]))]
        slots = [(atom[0], rng.integers(3)) for atom in atoms]
        sizes = {slot: atom[2] for slot, atom in zip(slots, atoms, strict=True)}
        private = rng.random() < 0.4
        table = random_table(rng, [atom[3] for atom in atoms] + [2] * private, zeros)
        for chosen in itertools.product(*map(range, sizes.values())):
            who = dict(zip(sizes, chosen, strict=True))
            scope = [(a[0], a[1], who[slot]) for a, slot in zip(atoms, slots, strict=True)]
            if len(set(scope)) == len(scope):
                if private:
                    graph.add_variable(("link", rule, chosen))
                graph.add_factor(scope + [("link", rule, chosen)] * private, table)
    if rng.random() < 0.4:
        literals = [
            ((k, a, i), 1) for k, a, size, _ in kinds if rng.random() < 0.6 for i in range(size)
        ]
        graph.add_count_factor(literals, random_table(rng, [len(literals) + 1], zeros))
    names = list(graph.variables)
    return graph, {
        names[i]: int(rng.integers(2)) for i in rng.integers(len(names), size=rng.integers(3))
    }
