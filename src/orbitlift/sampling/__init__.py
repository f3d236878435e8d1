"""Draws from a model: exact ones through a plan, or Markov chains that use its symmetry."""

from orbitlift.sampling.analysis import mixing
from orbitlift.sampling.samples import Samples, sample
from orbitlift.sampling.spreadsheet import write_csv

__all__ = ["Samples", "mixing", "sample", "write_csv"]
