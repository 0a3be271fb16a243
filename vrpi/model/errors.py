"""The errors for bad input."""

from typing import Any

from vrpi.model.messages import Argument, Message


class InputError(ValueError):
    """A file, field or argument is wrong. The message names the cause and the cure.

    Examples
    --------
    >>> vrpi.Network(demand=[0, 4, 5], capacity=10)
    Traceback (most recent call last):
        ...
    vrpi.model.errors.InputError: A network needs coords or a cost matrix, or else roads.
    """

    def __init__(self, *parts: Any) -> None:
        super().__init__(Message(*parts))


class Unsettled(InputError):
    """Input that more `options` would settle. Whoever knows the `call` shows it with them."""

    def __init__(self, cause: str, options: dict[str, Any] | None = None) -> None:
        super().__init__(cause)
        self.cause = Message(cause)
        self.options = options or {}
        self.call = ""

    def __str__(self) -> str:
        arguments = (str(Argument(name, value)) for name, value in self.options.items())
        return str(self.advice(self.call or ", ".join(arguments)))

    def advice(self, call: str) -> Message:
        """Return the cause, followed by a call with the options."""
        if not self.options:
            return Message(self.cause)
        return Message(self.cause, f"\nCheck this suggestion, and try: {call}")
