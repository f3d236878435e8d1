"""Model and evidence files: one module for each format, over one text layer."""

from orbitlift.formats.reading import read, read_evidence, read_with_evidence
from orbitlift.formats.writing import write

__all__ = ["read", "read_evidence", "read_with_evidence", "write"]
