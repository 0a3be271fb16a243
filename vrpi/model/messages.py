"""Sentences that remember which of their parts name an argument, and which part is the cure.

A `Message` is an ordinary string, worded for Python. The command line words the same parts with its
flags, and `replan` can leave out a cure that no longer applies. So no code has to search a sentence
for what it means. An f-string keeps only the text: pass a message on as a part, or add to it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

NO_VALUE: Any = object()


@dataclass(frozen=True)
class Argument:
    """An argument that the user could give: `depot='Hub'`, or without a value `depot=`."""

    name: str
    value: Any = NO_VALUE

    def __str__(self) -> str:
        return f"{self.name}=" if self.value is NO_VALUE else f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class Name:
    """An argument that a sentence is about, as in "time_limit must be above 0"."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Advice:
    """Words that differ between Python and the command line by more than an argument's spelling."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


@dataclass(frozen=True)
class OtherProblem(Advice):
    """Advice to pose another problem, which has its own flag in a game on roads."""

    in_game: str


class Message(str):
    """Text made of `parts`: strings, the three kinds above, cures, other messages and errors."""

    parts: tuple[Any, ...]

    def __new__(cls, *parts: Any) -> Self:
        flat = tuple(_flattened(parts))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = flat
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # what is stored is plain text


class Cure(Message):
    """The part of a message that says what to do. It begins with the space that sets it off."""

    def __new__(cls, *parts: Any) -> Self:
        return super().__new__(cls, " ", *parts)


def _flattened(parts: Iterable[Any]) -> Iterator[Any]:
    for part in parts:
        if isinstance(part, BaseException):  # an error or a warning, which may hold a message
            text = str(part)
            part = part.args[0] if part.args == (text,) else text
        if isinstance(part, Message) and not isinstance(part, Cure):
            yield from part.parts
        else:
            yield part


def without_cure(message: str) -> Message:
    """Return only the cause."""
    return Message(*(part for part in Message(message).parts if not isinstance(part, Cure)))


def joined(separator: str, messages: Iterable[Any]) -> Message:
    """Join the messages that are not empty, and keep their parts."""
    parts = [part for message in messages if message for part in (separator, message)]
    return Message(*parts[1:])


def without_text(message: str, text: str) -> Message:
    """Remove some text, such as a folder's name, from the plain parts and the arguments' values."""

    def shortened(part: Any) -> Any:
        if isinstance(part, Cure):
            return Cure(*map(shortened, part.parts[1:]))
        if isinstance(part, Argument):
            return Argument(part.name, shortened(part.value))
        return part.replace(text, "") if isinstance(part, str) else part

    return Message(*map(shortened, Message(message).parts))


def pose(*problems: str, opening: bool = True) -> Advice:
    """Advise another problem, as in "Pose a Delivery". `opening` is the start of a sentence."""
    python, command = ("Pose", "Pass") if opening else ("pose", "pass")
    # A game cannot be played on a Delivery, and a Fulfillment reads the same networks.
    routings = dict.fromkeys("Fulfillment" if each == "Delivery" else each for each in problems)
    return OtherProblem(
        f"{python} a {' or a '.join(problems)}",
        f"{command} --problem {' or '.join(problems).lower()}",
        f"{command} --routing-problem {' or '.join(routings).lower()}",
    )
