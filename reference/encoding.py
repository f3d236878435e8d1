"""The coloured graph of Holtzen, Millstein and Van den Broeck (UAI 2019), for bliss.

It has the paper's scope: two-valued variables, and tables that are symmetric in their arguments.
"""

import igraph

from orbitlift.graph.factors import Model


def colored_graph(model: Model) -> tuple[igraph.Graph, list[int]]:
    """A vertex for each variable and then each factor, and the factors' colours.

    Colours 0 and 1 are left for the values, so a state followed by these colours encodes it.
    """
    edges, colours, palette = [], [], {}
    for batch in model.factors:
        for which, scope in zip(batch.which, batch.scopes.tolist(), strict=True):
            edges += [(variable, model.size + len(colours)) for variable in scope]
            colours.append(palette.setdefault(batch.weights[which].tobytes(), len(palette) + 2))
    return igraph.Graph(model.size + len(colours), edges), colours
