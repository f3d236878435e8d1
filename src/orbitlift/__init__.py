"""Inference on discrete factor graphs that finds a model's symmetry and uses it."""

from orbitlift.errors import InputError, LimitError, OrbitliftError, ZeroWeightError
from orbitlift.model.factor_graph import FactorGraph

__all__ = ["FactorGraph", "InputError", "LimitError", "OrbitliftError", "ZeroWeightError"]
