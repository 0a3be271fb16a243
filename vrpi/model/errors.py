"""The errors for bad input."""

from typing import Any

from vrpi.model.messages import Message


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
        self.cause, self.options, self.call = cause, options or {}, ""

    def __str__(self) -> str:
        return self.advice(self.call or ", ".join(f"{k}={v!r}" for k, v in self.options.items()))

    def advice(self, call: str) -> str:
        """Return the cause, followed by a call with the options."""
        return (
            f"{self.cause}\nCheck this suggestion, and try: {call}" if self.options else self.cause
        )
