"""Counting and sampling graphs up to isomorphism.

A state of the triangle model is a labelled graph, and an orbit is an unlabelled one.
"""

import math
from collections import Counter

import orbitlift as ol

print("nodes  graphs  without triangles")
for nodes in range(3, 9):
    graphs = ol.orbits(ol.models.triangles(nodes)).count()
    triangle_free = ol.orbits(ol.models.triangles(nodes, triangle=-math.inf)).count()
    print(f"{nodes:>5}  {graphs:>6}  {triangle_free:>17}")

# The Burnside process visits all orbits equally often, however many labelled graphs each holds.
model = ol.models.triangles(4)
group = ol.symmetry(model)
draws = ol.sample(model, method="burnside", draws=1100, thin=5, seed=1).to_pandas()
visits = Counter(
    " ".join(edge for edge, present in group.canonical(state).items() if present)
    for state in draws.to_dict("records")
)
print(f"\n{len(draws):,} draws from the {len(visits)} graphs on 4 nodes")
for edges, times in sorted(visits.items(), key=lambda visit: len(visit[0])):
    print(f"{times:>5}  {edges.replace('Edge', '') or 'no edges'}")
