"""What the outside solvers' steps have in common."""

from __future__ import annotations

from abc import abstractmethod
from importlib.util import find_spec
from typing import Any, ClassVar

from orbitlift.exact.problem import Answer
from orbitlift.exact.step import UNKNOWN, Cost, Step
from orbitlift.runtime.budget import Budget
from orbitlift.runtime.child import Child

INSTALL = 'install them with `pip install ".[solvers]"` in orbitlift\'s source folder'


class Rival(Step):
    """A step whose work an outside solver does in a child process. Nothing predicts its time."""

    module: ClassVar[str]

    @classmethod
    def is_installed(cls) -> bool:
        return find_spec(cls.module) is not None

    @property
    def cost(self) -> Cost:
        return UNKNOWN

    @abstractmethod
    def start(self, budget: Budget) -> Child: ...

    @abstractmethod
    def answer(self, result: Any) -> Answer[Any]:
        """What the child's result means. Raises `ChildError` if it cannot be trusted."""

    def run(self, budget: Budget) -> Answer[Any]:
        with self.start(budget) as child:
            return self.answer(child.outcome(budget))
