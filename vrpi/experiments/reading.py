"""Read any table of runs into the columns that a comparison needs, or say what it lacks."""

from typing import Any

import numpy as np
import pandas as pd

from vrpi.experiments.columns import MEASURES, measure_column
from vrpi.experiments.tasks import COLUMNS
from vrpi.model.errors import InputError
from vrpi.model.validation import flag, some, suggestion

OUTCOMES = {*COLUMNS, "error", "result", "gap %", "proven gap %"}  # these differ from run to run
LIMITS = ("time_limit", "threads")


def read_runs(table: pd.DataFrame, instance: Any, method: Any, maximize: Any) -> pd.DataFrame:
    """Return the runs with the columns that `gaps.py` takes. The arguments are `compare`'s."""
    if table.empty:
        raise InputError("There are no runs to compare.")
    table = table.reset_index(drop=all(n is None or n in table for n in table.index.names))
    if instance is None:
        instance = [name for name in ("instance", "problem") if name in table] or "instance"
    instance, method = _columns(table, "instance", instance), _columns(table, "method", method)
    runs = pd.DataFrame({"instance": _labels(table, instance), "method": _labels(table, method)})
    runs["objective"] = _numbers(table, "objective")
    if "status" in table:
        runs["objective"] = runs["objective"].mask(table["status"].isin(["error"]))
    if "best known" in table:
        runs["best known"] = _numbers(table, "best known")
    if (fill := measure_column(table, "min_fill")) in table and table[fill].dtype.kind == "f":
        runs["min_fill"] = table[fill].where(runs["objective"].notna())
    _require_one_setting(table, runs, instance, method)
    runs["maximize"] = _directions(table, runs["instance"], maximize)
    return runs


def _columns(table: pd.DataFrame, argument: str, names: Any) -> list[Any]:
    """Return the names of one or several columns as a list, once all are known to be there."""
    names = list(names) if isinstance(names, list | tuple) else [names]
    if not names:
        raise InputError(f"{argument} must name at least one column.")
    for name in names:
        if list(table.columns).count(name) != 1:
            columns = list(map(str, table.columns))
            hint = "" if str(name) in columns else suggestion(name, columns)
            raise InputError(
                f"The runs need one column {name!r}.{hint} They have: {', '.join(columns)}."
            )
    return names


def _labels(table: pd.DataFrame, names: list[Any]) -> pd.Series:
    """Return one name for each row, such as "search" or "search, time_limit=5"."""
    first, *others = names
    if (is_blank := table[names].isna().all(axis=1)).any():
        raise InputError(f"{is_blank.sum()} of {len(table)} runs have no {first}. Fill that in.")
    if not others and table[first].map(np.isscalar).all():
        return table[first].astype(object)
    labels = []
    for values in table[names].itertuples(index=False):
        given = [(n, v) for n, v in zip(names, values, strict=True) if pd.isna(v) is not True]
        labels.append(", ".join(str(v) if n == first else f"{n}={v}" for n, v in given))
    return pd.Series(labels, dtype=object)


def _numbers(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as floats. Infinity is a common way to write that there is no plan."""
    _columns(table, name, name)
    try:
        numbers = pd.to_numeric(table[name]).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The column {name!r} must hold numbers, and be empty without a plan: {error}."
        ) from None
    return numbers.where(np.isfinite(numbers))


def _require_one_setting(
    table: pd.DataFrame, runs: pd.DataFrame, instance: list[Any], method: list[Any]
) -> None:
    """Refuse runs of one method on one instance that differ in more than their seeds."""
    pair = [runs["instance"], runs["method"]]
    run = [*pair, table["seed"]] if "seed" in table else pair
    is_repeated = pd.concat(run, axis=1).duplicated()
    axes = [name for name in LIMITS if name in table and _varies(table[name], pair)]
    if is_repeated.any():
        outcomes = OUTCOMES | {measure_column(table, name) for name in MEASURES}
        settings = [name for name in table if name not in outcomes]
        axes = [name for name in settings if _varies(table[name], run)] or axes
    if axes:
        raise InputError(
            f"The runs of one method on one instance differ in {some(list(map(repr, axes)))}, and "
            f"would be pooled. Select one value, or pass method={[*method, axes[0]]} or "
            f"instance={[*instance, axes[0]]}. If they only repeat a run, give each its own seed."
        )
    if is_repeated.any():
        row = runs[is_repeated].iloc[0]
        raise InputError(
            f"{row['method']} has duplicate runs on {row['instance']}. Drop them, give each its "
            "own number in a column 'seed', or add the column that tells them apart to `instance` "
            "or `method`."
        )


def _varies(column: pd.Series, groups: list[pd.Series]) -> bool:
    texts = column.map(str)  # a tag may be a list, which cannot be counted
    return bool((texts.groupby(groups, sort=False, dropna=False).nunique() > 1).any())


def _directions(table: pd.DataFrame, instances: pd.Series, maximize: Any) -> pd.Series:
    """Return whether each run is to maximize. A blank follows its instance, or else `maximize`."""
    if maximize is not None:
        maximize = flag("maximize", maximize)
    if (name := measure_column(table, "maximize")) not in table:
        return pd.Series(bool(maximize), table.index)
    try:
        stated = table[name].astype("boolean")
    except (TypeError, ValueError):
        raise InputError(f"The column {name!r} must hold True or False.") from None
    if maximize is not None:
        if (stated != maximize).any():
            raise InputError(f"maximize={maximize} contradicts the column {name!r}. Leave it out.")
        return pd.Series(maximize, table.index)
    groups = stated.groupby(instances, sort=False)
    kinds = groups.transform("nunique")
    if (kinds > 1).any():
        raise InputError(
            f"{instances[kinds > 1].iloc[0]} is maximized in some runs and minimized in others. "
            "Give the two problems different names."
        )
    if (kinds == 0).any():
        raise InputError(
            f"The runs on {instances[kinds == 0].iloc[0]} do not say whether to maximize, as in a "
            f"store of an earlier release. Pass maximize=False or True, or fill in {name!r}."
        )
    return groups.transform("first").astype(bool)
