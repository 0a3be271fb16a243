"""What loading a network read, assumed and left out."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from vrpi.model.messages import Argument, Cure, Message, joined, pose
from vrpi.model.validation import NAMED

DURATIONS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600, "days": 24.0}  # the hours in each unit
UNUSED_OF_NODES = ("the nodes' column '", "the depots' column '")  # how such entries begin
OSM = "OpenStreetMap data"  # a detail of the source of roads, which a map of them must credit


class Source(NamedTuple):
    """A file or a sheet that was read, with details such as its format or its number of rows.

    An `Account`, and so a saved network, stores it as "name (detail, detail)".
    """

    name: str
    details: tuple[str, ...] = ()

    def encode(self) -> str:
        """Return the stored form."""
        return f"{self.name} ({', '.join(self.details)})" if self.details else self.name

    @classmethod
    def decode(cls, stored: str) -> Self:
        """Undo `encode`. A name may have parentheses in it, but a detail has none."""
        found = re.fullmatch(r"(.*) \(([^()]*)\)", stored)
        return cls(found[1], tuple(found[2].split(", "))) if found else cls(stored)


@dataclass(frozen=True, repr=False)
class Account:
    """How a network's files were read. Print it.

    Parameters
    ----------
    sources
        Where each part came from: the "nodes", the "roads", the "fleet", and so on.
    columns
        For each of those parts, the header that served as each column.
    units
        The units of the "demand", the "cost" and the "time", as far as the files name them.
    assumed
        What was taken for granted.
    unused
        What was left out.
    warnings
        What may have changed the answer.
    optional
        What came from a column that only `Relief` reads, such as "priority", "stock" or the fleet's
        "trips". Each has the reason why it could not be read, or else "".
    carried
        The columns that `carry` named. Each has its text for each node's label, or "" for a blank.

    Examples
    --------
    >>> print(vrpi.load("xu-example").account)
    network: xu-example.vrp (VRPLIB, VRPI)
    """

    sources: dict[str, str] = field(default_factory=dict)
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    assumed: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    optional: dict[str, str] = field(default_factory=dict)
    carried: dict[str, dict[str, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns = {str(part): _texts(headers) for part, headers in self.columns.items()}
        vars(self).update(sources=_texts(self.sources), columns=columns, units=_texts(self.units))
        vars(self).update(optional={str(k): Message(fault) for k, fault in self.optional.items()})
        vars(self).update(carried={str(k): _texts(cells) for k, cells in self.carried.items()})
        for name in ("assumed", "unused", "warnings"):
            vars(self)[name] = tuple(dict.fromkeys(map(Message, getattr(self, name))))

    @property
    def _sources(self) -> dict[str, Source]:
        return {part: Source.decode(stored) for part, stored in self.sources.items()}

    @property
    def _roads_are_from_osm(self) -> bool:
        return "roads" in self.sources and OSM in self._sources["roads"].details

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"optional": {}, "carried": {}} | state)  # earlier releases pickled none

    def _relabeled(self, old: Sequence[str], new: Sequence[str]) -> Self:
        """Return the account of the same nodes under new labels."""
        if not self.carried or len(old) != len(new):
            return self
        kept = set(old) & set(new)  # these keep their text, wherever they now stand
        names = {was: now for was, now in zip(old, new, strict=True) if not {was, now} & kept}
        carried = {
            header: {names.get(label, label): text for label, text in cells.items()}
            for header, cells in self.carried.items()
        }
        return replace(self, carried=carried)

    def _without_units(self, *names: str) -> Self:
        return replace(self, units={k: unit for k, unit in self.units.items() if k not in names})

    def _without_optional(self, *names: str) -> Self:
        """Return the account of a network whose values of these names are no longer a column's."""
        if not (dropped := self.optional.keys() & names):
            return self
        headers = self._headers(*dropped)
        columns = {
            part: {role: header for role, header in served.items() if header not in headers}
            for part, served in self.columns.items()
        }
        unused = [*self.unused, *(f"the column {header!r}" for header in headers)]
        optional = {name: fault for name, fault in self.optional.items() if name not in dropped}
        return replace(self, columns=columns, unused=tuple(unused), optional=optional)

    def _with_given(self, names: Collection[str]) -> Self:
        """Return the account of a network whose values of these names the user has changed."""
        optional = {name: fault for name, fault in self.optional.items() if name not in names}
        return replace(self, optional=optional)

    def _passed_over(self, problem: str, names: tuple[str, ...]) -> tuple[str, Self]:
        """Return the warning that a problem leaves out these optional values, and its account."""
        headers = [repr(header) for header in self._headers(*names) or names]
        is_one, listing = len(headers) == 1, f"{', '.join(headers[:-1])} and {headers[-1]}"
        warning = Message(
            f"The column {headers[0]} is" if is_one else f"The columns {listing} are",
            f" not used by {problem}.",
            Cure(pose("Relief"), f", which reads {'it' if is_one else 'them'}."),
        )
        account = self._without_optional(*names)
        reason = f"This is the network of a {problem}, which left it out. Use the one as loaded."
        optional = account.optional | dict.fromkeys(names, reason)
        return warning, replace(account, warnings=(*self.warnings, warning), optional=optional)

    def _headers(self, *names: str) -> list[str]:
        """Return the headers of the columns that gave these optional values."""
        roles = [name.replace("_", " ") for name in names]
        if "priority" in names:
            roles.append("rank")
        found = (h for part in self.columns.values() for role, h in part.items() if role in roles)
        return list(dict.fromkeys(found))

    def _entries(self, full: bool) -> Iterator[tuple[str, str]]:
        """Yield the account as headings and texts.

        Unless it is `full`, it passes over the headers that say what they are, and the warnings.
        """
        for part, source in self.sources.items():
            matches = [
                f"{role} = {header}"
                for role, header in self.columns.get(part, {}).items()
                if full or header.lower() != role
            ]
            yield part, joined("; ", [source, ", ".join(matches)])
        if self.units:
            yield "units", ", ".join(f"{name} in {unit}" for name, unit in self.units.items())
        if self.carried:
            yield "carried along", ", ".join(self.carried)
        yield from (("assumed", each) for each in self.assumed)
        if full:
            yield from (("not used", each) for each in self.unused)
            yield from (("warning", each) for each in self.warnings)
        elif self.unused:
            others = len(self.unused) - NAMED
            more = f" and {others} more" if others > 0 else ""
            yield "not used", joined(", ", self.unused[:NAMED]) + more

    def _lines(self, full: bool) -> Iterator[str]:
        yield from (Message(heading, ": ", text) for heading, text in self._entries(full))
        if any(entry.startswith(UNUSED_OF_NODES) for entry in self.unused):
            yield Message("hint: ", Argument("carry"), " takes a column to the drivers' sheets")

    def __repr__(self) -> str:
        return "\n".join(self._lines(full=True))


def _texts(mapping: dict[str, str]) -> dict[str, str]:
    return {str(key): str(value) for key, value in mapping.items()}
