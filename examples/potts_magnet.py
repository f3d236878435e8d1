"""The exact free energy, energy and order of a mean-field Potts magnet, across temperatures.

With 120 spins of 3 colours there are 3^120 states, and the treewidth is 119.
"""

from itertools import combinations

import orbitlift as ol

SPINS, COLORS = 120, 3
EDGES = list(combinations(range(SPINS), 2))

print("temperature  free energy  energy  P(two spins agree)")
for temperature in (0.25, 0.30, 0.34, 0.36, 0.38, 0.42, 0.50):
    model = ol.models.potts(EDGES, COLORS, coupling=1 / (SPINS * temperature))
    plan = ol.plan(model)
    free_energy = -temperature * plan.log_partition() / SPINS
    agree = COLORS * plan.probability({0: 0, 1: 0})
    energy = -agree * len(EDGES) / SPINS**2
    print(f"{temperature:>11.2f}  {free_energy:>11.4f}  {energy:>6.3f}  {agree:>18.4f}")

# An infinite magnet orders at 1 / (4 ln 2) = 0.361, where agreement jumps from 1/3 to 1/2.
