"""Open models: hand the user a problem's Pyomo model, and solve it as they left it."""

import inspect
import warnings
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

from vrpi.engine.leeway import BORDERLINE, meets
from vrpi.engine.progress import watching
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Name, joined
from vrpi.model.plan import TOLERANCE
from vrpi.model.problem import Problem, require_problem
from vrpi.model.result import Result
from vrpi.model.validation import choice
from vrpi.solving.audit import conclude, status_of
from vrpi.solving.nested import new_run
from vrpi.solving.table import home_of_milp

SHOWN_FAULTS = 5
CHANGED = "The model was changed, so nothing is proven about the problem."
SOME_ROUTES = "The model has only the given routes, so nothing is proven about the problem."


@dataclass(frozen=True)
class Origin:
    """How `formulate` made a model of all plans: with these options, and with this `digest`."""

    options: dict[str, Any]
    digest: str


def formulate(problem: Problem, routes: Any = None, **options: Any) -> Any:
    """Return a problem's Pyomo model, to read, to change, and to pass to `solve_model`.

    Its variables are in the problem's own units, and its objective is `model.objective`. In a model
    over routes, `model.routes[r]` is a `Route`, `model.use[r]` the number of vehicles on it, and in
    a delivery `model.sent[r, i]` what they carry for node `i`. A constraint's `doc` is its number
    in the paper.

    Parameters
    ----------
    problem
        One that has the method "milp": any but a game.
    routes
        The routes to choose from: a pool from `route_pool`, a plan, or a list of routes or of lists
        of nodes. With `None` they are all listed, if they are few; `SelectiveRouting` and
        `AssetRouting` then have a model over arcs.
    **options
        Those of the problem's "milp" that shape the model, such as `literal` or `formulation`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> model = vrpi.formulate(vrpi.Delivery(network))
    >>> [route.nodes for route in model.routes], model.demand.doc
    ([(0, 1, 0), (0, 2, 0), (0, 1, 2, 0), (0, 2, 1, 0)], '(3.5)')
    """
    from vrpi.engine.milp.matrix import read_matrix

    build = home_of_milp(require_problem(problem), "formulate").formulate
    parameters = dict(list(inspect.signature(build).parameters.items())[2:])
    if routes is not None:
        options["routes"] = routes
    for option in options:
        choice(f"formulate option for {type(problem).__name__}", option, map(Name, parameters))
    model = build(problem, Run(), **options)
    if routes is None:
        defaults = {name: parameter.default for name, parameter in parameters.items()}
        model.formulation.origin = Origin(defaults | options, read_matrix(model).digest)
    return model


def solve_model(model: Any, solver: Any = "highs", time_limit: float | None = None) -> Result:
    """Solve a model from `formulate` as it now is, and return its answer as a checked `Result`.

    The result's `objective`, `status` and `bound` are about the problem. Only a model that is
    unchanged and has all routes can prove anything about that. `details` has the model's own
    `model_objective`, `model_status` and `model_bound`. If the model's answer breaks a rule of the
    problem, there is no plan, and the `reason` says what `check` found.

    The solution stays in the model's variables, from which the next solve starts. A model without
    whole numbers also gets its duals, if it has a suffix named `dual`.

    Parameters
    ----------
    model
        It may have any linear objective, constraints and variables, in any units.
    solver
        A Pyomo solver, or its name.
    time_limit
        Seconds for the whole call; `None` is no limit. Ctrl-C returns the best plan so far.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> model = vrpi.formulate(vrpi.Delivery(network))
    >>> @model.Constraint(model.R)
    ... def light(model, r):
    ...     return model.carried[r] <= 6 * model.use[r]
    >>> result = vrpi.solve_model(model)
    >>> result.objective, result.status, result.details["model_status"]
    (16.0, 'feasible', 'optimal')
    """
    from vrpi.engine.milp.formulation import Formulation
    from vrpi.kernels.compiler import compilation_excused

    if not isinstance(getattr(model, "formulation", None), Formulation):
        raise InputError(
            f"solve_model needs a model from vrpi.formulate, not {type(model).__name__}."
        )
    problem, run = model.formulation.problem, new_run(time_limit)
    run.maximize, outcome = problem.maximize, Outcome()
    details = {"model_objective": None, "model_status": "unknown", "model_bound": None}
    with run.ongoing(), watching(None) as run.watcher, compilation_excused(run):
        why_no_proof = _why_no_proof(model)
        outcome, details = _answer(model, run, solver)
        if why_no_proof:
            lacking = model.formulation.left_out(model, outcome.plan) if outcome.plan else ""
            outcome = replace(
                outcome, reason=outcome.reason or joined(" ", [why_no_proof, lacking])
            )
        elif run.remaining > 0:
            outcome = _with_proof(outcome, model, home_of_milp(problem, "formulate"), run, solver)
        else:
            outcome = replace(outcome, reason=outcome.reason or UNFINISHED)
    if outcome.proven and details["model_status"] == "feasible":
        details |= {"model_status": "optimal", "model_bound": details["model_objective"]}
    return conclude(problem, "model", run, replace(outcome, details=details))


def _why_no_proof(model: Any) -> str:
    from vrpi.engine.milp.matrix import read_matrix

    if (origin := model.formulation.origin) is None:
        return SOME_ROUTES
    return "" if read_matrix(model).digest == origin.digest else CHANGED


def _answer(model: Any, run: Run, solver: Any) -> tuple[Outcome, dict[str, Any]]:
    """Return the model's plan if it is valid, and what is known of the model itself."""
    import pyomo.environ as pyo

    from vrpi.engine.milp.formulation import Fractional
    from vrpi.engine.milp.matrix import active_objective

    _clear_suffixes(model)
    solved, proven, bound = model.formulation.optimize(model, run, solver)
    objective = float(pyo.value(active_objective(model))) if solved else None
    if proven:
        bound = objective
    details = {
        "model_objective": objective,
        "model_status": status_of(solved, proven).value,
        "model_bound": None if bound is None else float(bound),
    }
    if not solved:
        reason = "The model has no solution." if proven else "No solution of the model was found."
        return Outcome(reason=reason), details
    try:
        plan = model.formulation.read_plan(model)
    except Fractional as fraction:
        return Outcome(reason=f"The model's solution is no plan: {fraction}"), details
    if faults := model.formulation.problem.violations(plan):
        more = len(faults) - SHOWN_FAULTS
        sentences = [*faults[:SHOWN_FAULTS], f"There are {more} more faults." if more > 0 else ""]
        reason = joined(" ", ["The model's solution breaks the problem's rules.", *sentences])
        return Outcome(reason=reason), details
    return Outcome(plan), details


def _clear_suffixes(model: Any) -> None:
    """Forget what an earlier solve gave the suffixes, and warn of those that will stay empty."""
    import pyomo.environ as pyo

    from vrpi.engine.milp.formulation import whole_variables

    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.name == "dual":
            suffix.clear()
            if counts := [x for x in whole_variables(model) if not x.fixed]:
                message = f"The model gets no duals, since {counts[0].name} must be a whole number."
                warnings.warn(message, stacklevel=4)
        elif suffix.direction != pyo.Suffix.LOCAL and not suffix.name.startswith("_"):
            message = f"The suffix {suffix.name} is not used, since solve_model knows only dual."
            warnings.warn(message, stacklevel=4)


def _with_proof(outcome: Outcome, model: Any, home: ModuleType, run: Run, solver: Any) -> Outcome:
    """Add what the method "milp" proves with the same model.

    The user's model has the true limits. A proof must also cover the plans that exceed one by as
    little as the check forgives, so it takes a second solve.
    """
    problem, plan = model.formulation.problem, outcome.plan
    prove = partial(home.milp, solver=solver, **model.formulation.origin.options)
    proof = Outcome()
    with run.interruptible():
        proof = prove(problem, run)
    if proof.plan is None and proof.proven and plan is None:
        return proof
    bound = problem.evaluate(proof.plan) if proof.plan and proof.proven else proof.bound
    if plan is None:
        return replace(outcome, bound=None if getattr(problem, "fair", False) else bound)
    if proof.plan and abs(problem._priority(plan) - problem._priority(proof.plan)) > TOLERANCE:
        bound = None  # it holds only for plans that are as fair as the proof's
    if proof.proven and meets(problem.evaluate(plan), bound):
        return Outcome(plan, proven=True)
    return Outcome(plan, bound=bound, reason=proof.reason or BORDERLINE)
