"""Score any method on the benchmark."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from vrpi.benchmark.records import Records
from vrpi.benchmark.scoreboard import Scoreboard
from vrpi.delivery.problem import Delivery
from vrpi.engine.run import available_cores
from vrpi.io.benchmark_set import Design, benchmark_network, designs
from vrpi.model.errors import InputError
from vrpi.model.validation import choice, integer, number, some
from vrpi.solving.table import METHODS, options_of, register_method, resolve

Method = str | Callable[..., Any]
LATE = (1.2, 0.5)  # a run is late after this factor of its limit, and these seconds more


def bench(
    method: Method | Iterable[Method] | Mapping[str, Method] = "search",
    time_limit: float = 5,
    *,
    instances: str | Iterable[str] | None = None,
    half: str | None = None,
    customers: tuple[int, int] | None = None,
    seeds: int | Iterable[int] = 1,
    records: str | PathLike[str] | None = "records",
    store: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Scoreboard:
    """Run methods on the benchmark for routing under risk, and compare them with its records.

    Parameters
    ----------
    method
        A method for `Delivery` by name, or a function as for `register_method`. Give several in
        a list, or in a dictionary by the names to show.
    time_limit
        Seconds for each run, on one thread unless `threads` is given.
    instances
        Names such as "wide-100", or the families "narrow", "wide", "zones" and "roads". By
        default, all 60 instances.
    half
        Keeps only the "tuning" or the "test" instances; `None` keeps both.
    customers
        Keeps only those of this least and largest number of customers; `None` keeps all.
    seeds
        How many seeds, from 0 on, or a list of them.
    records
        The folder for new records, which is made when there is one. Those in it count as known.
        With `None`, only the shipped ones count, and nothing is saved.
    store, jobs, progress
        As for `vrpi.experiments.run_grid`. By default, `jobs` leaves a core for each thread.
    **options
        Further arguments of `solve`, such as `bound=True`. Each goes to the methods that take it.

    Examples
    --------
    >>> board = vrpi.bench("search", instances="narrow-15", seeds=2, iterations=2000, jobs=1)
    >>> board.summary()[["method", "family", "runs", "with a plan"]]
       method  family  runs  with a plan
    0  search  narrow     2            2
    """
    from vrpi.experiments import Task, run_grid

    time_limit = number("time_limit", time_limit, above=True)
    chosen, methods, seeds = _chosen(instances, half, customers), _methods(method), _seeds(seeds)
    if "seed" in options:
        raise InputError("bench takes seeds, such as seeds=[7], and not seed.")
    if not isinstance(records, str | PathLike | None):
        raise InputError(f"records must be a folder or None, not {records!r}.")
    threads = integer("threads", options.get("threads", 1), low=1)
    if options.get("iterations") is not None:
        integer("iterations", options["iterations"])
    if jobs is None:
        jobs = max(1, available_cores() // threads)
    problems = {design.name: Delivery(benchmark_network(design.name)) for design in chosen}
    known = Records(problems, None if records is None else Path(records).expanduser())
    with _registered(methods) as names:
        taken = _options(problems[chosen[0].name], names.values(), options)
        tasks = [
            Task(
                # Roads keep the paths that a search has listed, which would help the next run.
                Delivery(benchmark_network(d.name)) if d.family == "roads" else problems[d.name],
                name,
                tags={"instance": d.name, "family": d.family, "half": d.half}
                | {"customers": d.customers, "method": label},
                **{"time_limit": time_limit, "seed": seed, **taken[name]},
            )
            for d in chosen
            for seed in seeds
            for label, name in names.items()
        ]
        runs = run_grid(tasks, store, jobs=jobs, progress=progress, results=True)
    runs["best known"] = runs.instance.map(known.cost)
    news = []
    for name, solved in runs[runs.result.notna()].groupby("instance", sort=False):
        for result in (
            *solved.nsmallest(1, "objective").result,
            *solved.nlargest(1, "bound").result,
        ):
            news += known.enter(name, result)
    runs["best bound"] = runs.instance.map(known.bound)
    runs["gap %"] = 100 * (runs.objective / runs["best known"] - 1)
    runs["proven gap %"] = 100 * (1 - runs["best bound"] / runs.objective)
    if len(late := runs[runs.seconds > LATE[0] * time_limit + LATE[1]]):
        warnings.warn(
            f"{len(late)} of {len(runs)} runs took up to {late.seconds.max():.1f} s, well over the "
            f"limit of {time_limit:g} s: {some(list(late.method.unique()))}. They still count.",
            stacklevel=2,
        )
    return Scoreboard(runs, time_limit, tuple(news), known.folder)


def _chosen(instances: Any, half: str | None, customers: Any) -> list[Design]:
    chosen = list(designs().values())
    if instances is not None:
        names = [*dict.fromkeys(design.family for design in chosen), *designs()]
        words = {choice("benchmark instance", word, names) for word in _listed(instances)}
        chosen = [design for design in chosen if words & {design.name, design.family}]
    named = [design for design in chosen if instances is not None and design.name in words]
    if half is not None:
        half = choice("half", half, ("tuning", "test"))
        chosen = [design for design in chosen if design.half == half]
    if customers is not None:
        if len(ends := [integer("customers", end) for end in _listed(customers)]) != 2:
            raise InputError("customers must be the least and the largest size, such as (15, 100).")
        chosen = [design for design in chosen if ends[0] <= design.customers <= ends[1]]
    if dropped := [design.name for design in named if design not in chosen]:
        raise InputError(f"{some(dropped)} would be left out by the half or the sizes asked for.")
    if not chosen:
        raise InputError("No instance fits that choice. `vrpi instances` lists them.")
    return chosen


def _options(
    problem: Delivery, methods: Iterable[str], options: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the options of each method. `threads` also reserves cores, so it suits them all."""
    known = {name: [*options_of(resolve(problem, name, {})[1]), "threads"] for name in methods}
    every = list(dict.fromkeys(chain(*known.values())))
    for option in options:
        choice(f"option of {' or '.join(known)}", option, every)
    return {name: {k: v for k, v in options.items() if k in taken} for name, taken in known.items()}


def _methods(method: Any) -> dict[str, Method]:
    """Return the methods by the names to show."""
    if not isinstance(method, Mapping):
        given = _listed(method)
        method = {each if isinstance(each, str) else _name(each): each for each in given}
        if len(method) < len(given):
            raise InputError("Two methods have the same name. Give a dictionary by other names.")
    if not method:
        raise InputError("bench needs at least one method.")
    return {str(label): each for label, each in method.items()}


@contextmanager
def _registered(methods: dict[str, Method]) -> Iterator[dict[str, str]]:
    """Yield the names by which `solve` knows the methods, for the length of the block."""
    table, names = METHODS[Delivery], {}
    before = dict(table)
    try:
        for label, each in methods.items():
            free_name = label
            while free_name in ("auto", *table):
                free_name = f"your {free_name}"
            names[label] = each if isinstance(each, str) else free_name
            if not isinstance(each, str):
                _name(each)
                register_method(Delivery, free_name, each)
        yield names
    finally:
        table.clear()
        table.update(before)


def _name(function: Any) -> str:
    if not callable(function):
        raise InputError(f"A method is a name or a function, and not {function!r}.")
    return getattr(function, "__name__", type(function).__name__)


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(integer("seeds", seeds, low=1)))
    if not (listed := [integer("a seed", seed) for seed in _listed(seeds)]):
        raise InputError("bench needs at least one seed.")
    return list(dict.fromkeys(listed))


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
