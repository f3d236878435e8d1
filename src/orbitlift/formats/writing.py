"""Writes a model in the format that its file's name asks for."""

from __future__ import annotations

import importlib
import os
from contextlib import nullcontext
from itertools import chain
from pathlib import PurePath

from orbitlift.formats.atomic import atomic_writer
from orbitlift.formats.text import COMPRESSORS, choose_format
from orbitlift.formats.uai_writer import uai_text
from orbitlift.model.factor_graph import FactorGraph, model_of

FORMATS = ("uai", "lg")


def write(model: FactorGraph, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Writes `model`."""
    name = str(path)
    kind = choose_format("standard output" if name == "-" else name, format, FORMATS)
    pieces = uai_text(model_of(model), log=kind == "lg")
    first = next(pieces)
    packer = COMPRESSORS.get(PurePath(name).suffix.lower())
    with atomic_writer(path, binary=True) as file:
        packed = importlib.import_module(packer).open(file, "wb") if packer else nullcontext(file)
        with packed as stream:
            for piece in chain([first], pieces):
                stream.write(piece.encode())
