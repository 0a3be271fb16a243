"""Score any method on the benchmark, or on the user's own problems."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from vrpi.benchmark.budgets import budget_words
from vrpi.benchmark.instances import as_list, own_instances, shipped_instances
from vrpi.benchmark.methods import Method, arguments_taken, by_label, registered, require_takers
from vrpi.benchmark.records import Records
from vrpi.benchmark.scoreboard import Scoreboard
from vrpi.engine.run import available_cores
from vrpi.model.errors import InputError
from vrpi.model.problem import Problem
from vrpi.model.validation import integer, number, some

LATE = (1.2, 0.5)  # a run is late after this factor of its limit, and these seconds more


class _Default(str):
    """A default that can be told from the same text given by the user."""


DEFAULT_RECORDS = _Default("records")


def bench(
    method: Method | Iterable[Method] | Mapping[str, Method] = "search",
    time_limit: float = 5,
    *,
    instances: str | Iterable[str] | Mapping[Any, Problem] | None = None,
    half: str | None = None,
    customers: tuple[int, int] | None = None,
    seeds: int | Iterable[int] = 1,
    records: str | PathLike[str] | None = DEFAULT_RECORDS,
    store: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Scoreboard:
    """Run methods on the benchmark for routing under risk, or on your own problems, and score them.

    Parameters
    ----------
    method
        A method by name, or a function as for `register_method`. Give several in a list, or in a
        dictionary by the names to show.
    time_limit
        Seconds for each run, on one thread unless `threads` is given.
    instances
        Names such as "wide-100", or the families "narrow", "wide", "zones", "roads" and "tight".
        By default, all instances. Or give a dictionary of your own problems, of any class, by name.
        Those have no records: they are scored against the best plan and bound of these runs, and
        take no `half`, `customers` or `records`.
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
    >>> mine = {"xu": vrpi.Fulfillment(vrpi.load("xu-example").replace(vehicles=2))}
    >>> vrpi.bench("exact", instances=mine, jobs=1).runs[["instance", "gap %", "proven gap %"]]
      instance  gap %  proven gap %
    0       xu    0.0           0.0
    """
    from vrpi.benchmark.scores import enter_records, score_against_runs, with_gaps
    from vrpi.experiments import Task, run_grid

    time_limit = number("time_limit", time_limit, above=True)
    methods, seeds = by_label(method), _seeds(seeds)
    if "seed" in options:
        raise InputError("bench takes seeds, such as seeds=[7], and not seed.")
    if not isinstance(records, str | PathLike | None):
        raise InputError(f"records must be a folder or None, not {records!r}.")
    threads = integer("threads", options.get("threads", 1), low=1)
    if options.get("iterations") is not None:
        integer("iterations", options["iterations"])
    if jobs is None:
        jobs = max(1, available_cores() // threads)
    if isinstance(instances, Mapping):
        _refuse_with_own_problems(half, customers, records)
        chosen, known = own_instances(instances), None
    else:
        chosen = shipped_instances(instances, half, customers)
        folder = None if records is None else Path(records).expanduser()
        deliveries: dict[str, Any] = {name: each.problem for name, each in chosen.items()}
        known = Records(deliveries, folder)

    with registered(methods, {type(each.problem) for each in chosen.values()}) as names:
        taken = {name: arguments_taken(name, chosen) for name in names.values()}
        require_takers(options, taken)
        tasks = [
            Task(
                instance.fresh_problem(),
                name,
                tags=instance.tags | {"method": label},
                time_limit=time_limit,
                seed=seed,
                **{k: v for k, v in options.items() if k in (*taken[name].get(key, ()), "threads")},
            )
            for key, instance in chosen.items()
            for seed in seeds
            for label, name in names.items()
        ]
        runs = run_grid(tasks, store, jobs=jobs, progress=progress, results=True)
    _warn_of_late_runs(runs, time_limit)

    reaching = {label: set().union(*taken[name].values()) for label, name in names.items()}
    budget = budget_words(runs, options | {"time_limit": time_limit}, reaching)
    if known is None:
        return Scoreboard(with_gaps(score_against_runs(runs)), time_limit, budget=budget)
    runs, news = enter_records(runs, known)
    return Scoreboard(with_gaps(runs), time_limit, tuple(news), known.folder, budget)


def _refuse_with_own_problems(half: Any, customers: Any, records: Any) -> None:
    for name, value in {"half": half, "customers": customers}.items():
        if value is not None:
            raise InputError(
                f"{name} chooses among the benchmark's instances, and not among your own. Leave it "
                "out, and give only the problems that you want."
            )
    if records is not None and records is not DEFAULT_RECORDS:
        raise InputError(
            "records are kept only for the benchmark's instances, and not for your own. Leave it "
            "out. A store keeps your runs."
        )


def _warn_of_late_runs(runs: Any, time_limit: float) -> None:
    if len(late := runs[runs.seconds > LATE[0] * time_limit + LATE[1]]):
        warnings.warn(
            f"{len(late)} of {len(runs)} runs took up to {late.seconds.max():.1f} s, well over the "
            f"limit of {time_limit:g} s: {some(list(late.method.unique()))}. They still count.",
            stacklevel=3,
        )


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(integer("seeds", seeds, low=1)))
    if not (listed := [integer("a seed", seed) for seed in as_list(seeds)]):
        raise InputError("bench needs at least one seed.")
    return list(dict.fromkeys(listed))
