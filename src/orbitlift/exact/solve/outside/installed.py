"""Whether an outside solver is there, found without the time that importing it takes."""

from importlib.util import find_spec

from orbitlift.exact.refusals import Refusal

INSTALL = 'install them with `pip install ".[solvers]"` in orbitlift\'s source folder'


def is_installed(module: str) -> bool:
    return find_spec(module) is not None


def require_one_of(*modules: str) -> None:
    if not any(map(is_installed, modules)):
        raise Refusal(f"The outside solvers might help: {INSTALL}.")
