"""Say what each method's runs were given, for a caption."""

from collections.abc import Collection, Mapping
from typing import Any


def budget_words(runs: Any, limits: Mapping[str, Any], taken: Mapping[str, Collection[str]]) -> str:
    """Return a sentence without its period. `taken` has the arguments that reach each method."""
    methods_by_budget: dict[str, list[str]] = {}
    for method, own in runs.groupby("method", sort=False):
        received = {name: value for name, value in limits.items() if name in taken[method]}
        methods_by_budget.setdefault(_budget(own, received), []).append(method)
    if len(methods_by_budget) == 1:
        (words,) = methods_by_budget
        return words[0].upper() + words[1:]
    parts = (f"{', '.join(methods)}: {words}" for words, methods in methods_by_budget.items())
    return "For " + "; for ".join(parts)


def _budget(runs: Any, limits: Mapping[str, Any]) -> str:
    seconds, iterations = limits.get("time_limit"), limits.get("iterations")
    threads = limits.get("threads", 1)
    if iterations is None:
        words = "no time limit" if seconds is None else f"{seconds:g} s a run"
    elif seconds is None or _ended_by_iterations(runs, seconds, iterations):
        words = f"{int(iterations):,} iterations a run"
    else:
        words = f"at most {seconds:g} s or {int(iterations):,} iterations a run"
    if threads == 1:
        return words
    return f"{words}, on {'' if iterations is None else 'each of '}{int(threads)} threads"


def _ended_by_iterations(runs: Any, seconds: float, iterations: int) -> bool:
    """Return whether the time limit played no part. A method that counts none leaves that open."""
    has_done_all = runs["iterations"].fillna(0) >= iterations
    return bool((has_done_all & (runs["seconds"] < seconds)).all())
