"""Who has the cold? A Markov logic network with evidence, and what one more test would tell."""

from pathlib import Path

import orbitlift as ol

HERE = Path(__file__).parent

model = ol.read(HERE / "office.mln")
evidence = ol.read_evidence(HERE / "office.db", model)
print(model)

# The evidence sets four people apart. The other 56 stay interchangeable, so one stands for all.
before = ol.marginals(model, evidence)
after = ol.marginals(model, evidence | {"Ill(2)": False})

print("person  P(ill)  P(ill) if 2 tests negative")
for person in (1, 2, 3, 4, 60):
    atom = f"Ill({person})"
    print(f"{person:>6}  {before[atom][1]:.4f}  {after[atom][1]:.4f}")

both = ol.probability(model, {"Ill(2)": True, "Ill(4)": True}, evidence)
print(f"P(2 and 4 are both ill) = {both:.4f}")
