"""The rows of a family's `table.py`, from which shared code learns all that it needs."""

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any, NamedTuple

from vrpi.engine.run import Outcome

OUR_OWN = "vrpi"


class Method(NamedTuple):
    """A way to solve a problem: `function(problem, run, **options)` returns an `Outcome`."""

    home: str | Callable[..., Outcome]  # the module of vrpi that has it, or a user's own function
    summary: str
    source: str = OUR_OWN  # or else the paper
    supports: Collection[str] | None = ()  # the features that it handles; a user's own takes any
    quick_up_to: int = 0  # "auto" takes an exact method up to this `Problem._size`

    def load(self, name: str) -> Callable[..., Outcome]:
        """Import the function, which is named after the method. Only now do numba or Pyomo load."""
        if not isinstance(self.home, str):
            return self.home
        return getattr(import_module(f"vrpi.{self.home}"), name.replace("-", "_"))


class Flag(NamedTuple):
    """How `vrpi solve` takes a problem's argument. `read` gets the network and what was typed."""

    kind: Any  # a list makes it a flag that is repeated
    hint: str = ""
    read: Callable[[Any, Any], Any] = lambda _, typed: typed
