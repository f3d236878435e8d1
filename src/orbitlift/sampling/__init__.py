"""Draws from a model: exact ones through a plan, or Markov chains that use its symmetry."""
