"""What a summary says, as data. The text and the workbook are both made from it."""

from typing import NamedTuple

from vrpi.model.units import shown


class Figure(NamedTuple):
    """A number at full precision. Its name is its key among the `Facts`.

    `unit` is "cost", "demand" or "time" for a number in the network's unit of that quantity,
    "share" for a fraction of 1, "count" for a whole number, and "" for any other number.
    """

    value: float
    unit: str = ""
    decimals: int = 2  # to show
    trimmed: bool = False  # whether to leave out the zeros at the end

    def __str__(self) -> str:
        if self.unit == "share":
            return f"{self.value:.1%}"
        if self.unit == "count":
            return str(self.value)
        text = shown(self.value, self.decimals)
        if self.trimmed and "." in text and "e" not in text:
            return text.rstrip("0").rstrip(".")
        return text


Facts = dict[str, Figure | str]  # a string is a name or a sentence, and never stands for a number
Timetable = list[tuple[Facts, list[Facts]]]  # each vehicle, with its trips

# What a planner signs for. A workbook and a web map lead with those of them that a plan has.
HEADLINES = (
    *("need met", "on a bad day", "vehicles expected to be lost"),
    *("riskiest trip", "riskiest vehicle", "warning", "replanned", "closed today"),
    "lost today",
)
