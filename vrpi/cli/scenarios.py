"""The scenarios that `--scenario WEIGHT:WHAT` describes, for any command that takes them.

WHAT is a list with commas, of maps, columns of the roads, roads, pairs of places and depots. Only
the first colon ends the weight, since a Windows path has one of its own.
"""

import math
import os
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from vrpi.cli.hazards import OPTIONS, with_hazards
from vrpi.cli.messages import in_flags
from vrpi.io.roads.gis import is_layer
from vrpi.io.tables.book import SheetPath
from vrpi.io.tables.scenarios import maps_in
from vrpi.io.tables.sheets import is_workbook
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.scenarios import Scenario, Scenarios, scenario
from vrpi.model.validation import suggestion

HELP = "WEIGHT:WHAT, as in 0.3:flood.tif. WHAT lists maps, columns, roads and depots, or nothing."
FORM = "WEIGHT:WHAT, such as 0.7:flood.tif, '0.25:Ghat bridge,17', or 0.05: if nothing fails"
OWN_RISKS = "risk"  # the word for the risks that the network was loaded with
RASTERS = (".tif", ".tiff")
ROUNDING = 0.011  # three thirds may be typed as 0.33


def typed_scenarios(
    network: Network, typed: Sequence[str], curve: str | None = None, hazard_option: Any = ()
) -> Scenarios:
    """Return the scenarios of each `--scenario`, whose maps share the curve and the options."""
    weights = _checked_weights([_split(each)[0] for each in typed])
    reader, found = _Reader(network, curve, hazard_option), []
    for weight, each in zip(weights, typed, strict=True):
        try:
            found.append(reader.read(weight, _split(each)[1]))
        except InputError as error:
            raise InputError(f"--scenario {each}: ", in_flags(error)) from None
    return Scenarios.of(network, found)


def named_in(typed: Iterable[str]) -> list[str]:
    """Return all that these scenarios may name, before there is a network to tell which it is."""
    lists = (_split(each)[1].split(",") for each in typed)
    names = (name for parts in lists for k in range(len(parts)) for name in _joinings(parts[k:]))
    return [name for name in names if name and name.casefold() != OWN_RISKS]


def scenario_files(typed: Iterable[str]) -> list[Path]:
    """Return the files that these scenarios read, which no output may replace."""
    return [Path(name).expanduser() for name in named_in(typed) if is_file(name)]


def table_maps(table: str | None, source: str = "") -> list[Any]:
    """Return the files and the columns of the roads that the table of `--scenarios` names."""
    try:
        return maps_in(_table(table, source)) if table else []
    except InputError:  # it is raised again when the scenarios are read
        return []


def uses_the_curve(network: Network, typed: Iterable[str]) -> bool:
    """Return whether any of these scenarios has a map or a column."""
    return any(_is_hazard(network, name) for name in named_in(typed))


def posed_scenarios(network: Network, posing: dict[str, Any], source: str, loading: Any) -> Any:
    """Return the `scenarios` of a problem, from the flags that pose it and load its network."""
    typed, table = posing.get("scenario"), posing.get("scenarios")
    if typed and table:
        raise InputError("Give either --scenario, once for each, or a table as --scenarios.")
    if typed:
        curve, options = loading.get("curve"), loading.get("hazard_option", ())
        found = typed_scenarios(network, typed, curve, options)
        if (curve or options) and "hazard" not in loading and not uses_the_curve(network, typed):
            flag = "--curve" if curve else "--hazard-option"
            raise InputError(f"{flag} needs --hazard, or a --scenario with a map or a column.")
    else:
        found = _table(str(table), source)
    names = {name.strip().casefold() for each in typed or () for name in _split(each)[1].split(",")}
    if network._has_risk and OWN_RISKS not in names:
        message = "The scenarios take the place of the network's own risks, which are not used."
        if typed:
            example = f"{typed[0].rstrip()},{OWN_RISKS}".replace(":,", ":")
            message += f" To keep them, list them too, as in --scenario {shlex.quote(example)}."
        warnings.warn(message, stacklevel=1)
    return found


def sheet_title(table: str, source: str) -> str:
    """Return the title of the source's sheet that `--scenarios` may mean."""
    is_source = is_file(table) and Path(table).resolve() == Path(source).resolve()
    return "scenarios" if is_source else table


def _table(table: str, source: str) -> Any:
    """Return the file that `--scenarios` names, or else that sheet of the source."""
    if is_file(table):
        if (path := Path(table).expanduser()).suffix.lower() in RASTERS or is_layer(path):
            flag = f"--scenario {shlex.quote(f'1:{table}')}"
            raise InputError(f"--scenarios needs a table, and {table} is a map. Use {flag}.")
        return table
    if is_file(source) and is_workbook(Path(source).expanduser()):
        return SheetPath(source, table)
    cure = " For one scenario, use --scenario." if re.match(r"[\d./%]+:", table) else ""
    raise InputError(f"--scenarios needs a table, and there is no file '{table}'.{cure}")


def _split(typed: str) -> tuple[float, str]:
    """Return the weight, which may be a percentage or a fraction such as 1/20, and the rest."""
    weight, colon, what = typed.partition(":")
    numerator, _, denominator = weight.strip().replace("%", "/100").partition("/")
    try:
        value = float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not colon or not math.isfinite(value):
        is_table = is_file(typed) and Path(typed).suffix.lower() in (".csv", ".xlsx")
        cure = " For a table of scenarios, use --scenarios." if is_table else ""
        raise InputError(f"--scenario takes {FORM}; not '{typed}'.{cure}")
    if value < 0:
        raise InputError(f"--scenario {typed}: a weight cannot be negative.")
    return value, what


def _checked_weights(weights: list[float]) -> list[float]:
    """Warn if weights that look like chances are not those of all days."""
    if not (total := sum(weights)):
        raise InputError("At least one --scenario needs a weight above 0.")
    if max(weights) < 1 and abs(total - 1) > ROUNDING:
        message = f"The weights of --scenario add up to {total:g}, and are scaled to add up to 1."
        if total < 1:
            message += f" If nothing fails on the other days, add --scenario {1 - total:.6g}:"
        warnings.warn(message, stacklevel=1)
    return weights


def _joinings(parts: list[str]) -> Iterator[str]:
    """Yield the first part joined with ever fewer of the next, since a name may have commas."""
    return (",".join(parts[:count]).strip() for count in range(len(parts), 0, -1))


def place_names(network: Network) -> set[str]:
    """Return what may name an end of a road, or without roads of an arc, in lowercase."""
    roads = network.roads
    places = (roads.labels or map(str, range(roads.size))) if roads else network.labels
    return {place.casefold() for place in places}


def pair_among(places: set[str], name: str) -> tuple[str, str] | None:
    """Return the two places in a name such as Hub-Clinic. Either may have a hyphen itself."""
    splits = ((name[:k].strip(), name[k + 1 :].strip()) for k, c in enumerate(name) if c == "-")
    return next((ends for ends in splits if places >= {*map(str.casefold, ends)}), None)


def is_file(name: str) -> bool:
    """Return whether any text is the name of a file."""
    return os.path.isfile(os.path.expanduser(name))  # noqa: PTH111, PTH113 (any text is safe here)


def _is_hazard(network: Network, name: str) -> bool:
    return is_file(name) or (network.roads is not None and name in network.roads.columns)


class _Reader:
    """Tells what each name in a scenario stands for, in one network."""

    def __init__(self, network: Network, curve: str | None, options: Sequence[str]) -> None:
        self.network, self.curve, self.options = network, curve, options
        roads = network.roads
        self.names = [*network.labels[: network.depots], *((roads and roads.names) or ())]
        self.known = {name.casefold() for name in self.names if name}
        self.places = place_names(network)

    def read(self, weight: float, what: str) -> Scenario:
        """Return one scenario."""
        names = list(self._names(what))
        options = [name for name in names if self._is_option(name)]
        names = [name for name in names if name not in options]
        hazards = [name for name in names if self._is_map(name)]
        failing = [self._meaning(name) for name in names if name not in hazards]
        if hazards:
            failing.append(self._map(hazards, options))
        elif options:
            raise InputError(f"{options[0]} is an option of a map, and this scenario has none.")
        titles = [PureWindowsPath(name).name if name in hazards else name for name in names]
        title = ", ".join([*titles, *options]) or "nothing fails"
        return scenario(self.network, weight, failing, title)

    def _names(self, what: str) -> Iterator[str]:
        parts = what.split(",")
        while parts:
            name = next(filter(self._is_known, _joinings(parts)), parts[0].strip())
            parts = parts[name.count(",") + 1 :]
            if name:
                yield name

    def _is_known(self, name: str) -> bool:
        return (
            self._is_named(name) or self._is_map(name) or pair_among(self.places, name) is not None
        )

    def _is_named(self, name: str) -> bool:
        return " ".join(name.split()).casefold() in self.known

    def _is_map(self, name: str) -> bool:
        return not self._is_named(name) and _is_hazard(self.network, name)

    def _is_option(self, name: str) -> bool:
        return "=" in name and name.partition("=")[0] in OPTIONS and not self._is_known(name)

    def _meaning(self, name: str) -> Any:
        """Return what `Relief` and `simulate` take in place of a name that is no map."""
        network, roads = self.network, self.network.roads
        if self._is_named(name):
            if roads and name.isdecimal() and name not in (roads.names or ()):
                message = f"In --scenario, {name} is the depot of that name, and no road's index."
                warnings.warn(message, stacklevel=1)
            return name
        if roads and name.isdecimal():
            return int(name)
        if name.casefold() == OWN_RISKS:
            return network
        if pair := pair_among(self.places, name):
            return pair
        if roads is None:
            raise InputError(
                f"'{name}' is neither a depot nor an arc, such as "
                f"{'-'.join(network.labels[:2])}.{suggestion(name, self.names)}"
            )
        raise InputError(
            f"'{name}' is no file, column of the roads, road or depot, nor two junctions with a "
            f"hyphen between them.{suggestion(name, [*roads.columns, *self.names])}"
        )

    def _map(self, hazards: list[str], options: list[str]) -> Any:
        """Return the roads with the risks of these hazards alone."""
        if (roads := self.network.roads) is None:
            cure = "Give --roads, or if it is a table of scenarios, give it as --scenarios."
            raise InputError(f"a map needs a network on roads. {cure}")
        replaced = {option.partition("=")[0] for option in options}
        shared = [option for option in self.options if option.partition("=")[0] not in replaced]
        safe = roads.replace(risk=np.where(roads.risk == 1, 1.0, 0.0))
        return with_hazards(safe, hazards, self.curve, [*shared, *options])
