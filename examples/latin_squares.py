"""Counting, completing and drawing Latin squares, in a model built from hard constraints."""

from itertools import product

import numpy as np

import orbitlift as ol

N = 5
cells = list(product(range(N), repeat=2))
lines = [[(i, j) for j in range(N)] for i in range(N)]
lines += [[(i, j) for i in range(N)] for j in range(N)]

model = ol.FactorGraph()
model.add_variables(cells, N)
exactly_once = [0, 1] + [0] * (N - 1)
for symbol in range(N):
    model.add_count_factors(lines, [symbol] * N, exactly_once)

print(f"Latin squares of order {N}: {ol.count(model):,}")
print(f"symmetries, with renamed symbols: {ol.symmetry(model, values=True).order:,}")

clues = {(0, 0): 0, (1, 1): 0, (2, 2): 1, (0, 4): 3}
print(f"that fit {len(clues)} clues: {ol.count(model, clues):,}")
print("the last cell's symbol:", ol.marginals(model, clues)[N - 1, N - 1].round(3))

samples = ol.sample(model, clues, method="exact", draws=1, chains=1, seed=1)
print("one of them, drawn uniformly:")
print(np.reshape([samples[cell][0, 0] for cell in cells], (N, N)))
