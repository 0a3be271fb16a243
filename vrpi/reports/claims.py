"""A paper's claim, and the verdict that its test allows.

The verdict is about other people's work, so the doubt counts in their favor. A claim *holds* if
one fair reading of the paper bears it out at every seed. It *does not hold* only by a proof, or if
it fails under every reading at several seeds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

from vrpi.model.errors import InputError
from vrpi.model.result import html_block
from vrpi.model.validation import choice, flag
from vrpi.reports import verdicts
from vrpi.reports.tables import TINTS

PROOF, RECONSTRUCTION, DEMONSTRATION = "proof", "reconstruction", "demonstration"
BASES = (PROOF, RECONSTRUCTION, DEMONSTRATION)
HOW_SHOWN = {PROOF: "By a proof.", DEMONSTRATION: "Shown on examples."}
SEEDS_TO_REFUTE = 5
# The answers of a rule: a single one, one for each seed, or either of those for each reading.
Answers = bool | Iterable[bool] | Mapping[str, bool | Iterable[bool]]


@dataclass(frozen=True, repr=False)
class Claim:
    """Something that a paper says, the rule that tests it, what was found, and the verdict."""

    where: str
    claim: str
    rule: str
    found: str
    verdict: str
    tested: str = ""

    def __repr__(self) -> str:
        return f"{self.where}: {self.claim.rstrip('.')}: {self.verdict}"

    def _repr_html_(self) -> str:
        tint = TINTS.get(self.verdict, "#8882")
        where, claim, rule, found = map(escape, (self.where, self.claim, self.rule, self.found))
        tested = f"<em>Tested:</em> {escape(self.tested)}<br>" if self.tested else ""
        return html_block(
            f'<p style="border-left:6px solid {tint};padding-left:.7em">'
            f"<strong>Claim ({where}).</strong> {claim}<br><em>Rule:</em> {rule}<br>"
            f"<em>Found:</em> {found}<br>{tested}"
            f'<strong style="background:{tint};padding:0 .3em">{self.verdict}</strong></p>'
        )


def judge(holds: Answers | None, in_part: Answers, basis: str | None) -> tuple[str, str]:
    """Return the verdict, and a sentence on how the claim was tested."""
    if basis is not None:
        choice("basis", basis, BASES)
    if holds is None:
        return verdicts.NOT_COMPARABLE, ""
    is_single_answer = not isinstance(holds, Iterable)
    if is_single_answer and flag("holds", holds):
        in_part = False  # it has no say then, and released programs may have given anything
    runs = _runs(holds, in_part)
    sentences = [HOW_SHOWN[basis]] if basis in HOW_SHOWN else []
    if not is_single_answer:
        sentences += _describe(runs)
    tested = " ".join(sentences)
    has_several_seeds = all(len(seeds) >= SEEDS_TO_REFUTE for seeds in runs.values())
    can_refute = basis == PROOF or is_single_answer or has_several_seeds
    return _verdict(list(runs.values()), basis, can_refute), tested


def _verdict(readings: list[list[str]], basis: str | None, can_refute: bool) -> str:
    """Decide from the verdicts of the single runs, which are listed by reading."""
    may_be_our_fault = basis in (RECONSTRUCTION, DEMONSTRATION)
    if any(set(seeds) == {verdicts.HOLDS} for seeds in readings):
        return verdicts.DEMONSTRATED if basis == DEMONSTRATION else verdicts.HOLDS
    if any(verdicts.FAILS not in seeds for seeds in readings):
        return verdicts.PARTLY_REPRODUCED if may_be_our_fault else verdicts.IN_PART
    if any(set(seeds) != {verdicts.FAILS} for seeds in readings):
        return verdicts.INCONCLUSIVE
    if may_be_our_fault:
        return verdicts.NOT_REPRODUCED
    return verdicts.FAILS if can_refute else verdicts.INCONCLUSIVE


def _runs(holds: Answers, in_part: Answers) -> dict[str, list[str]]:
    """Return the verdict of each single run, by reading."""
    wholly = _by_reading("holds", holds)
    if isinstance(in_part, Iterable):
        partly = _by_reading("in_part", in_part)
    else:
        everywhere = flag("in_part", in_part)
        partly = {reading: [everywhere] * len(seeds) for reading, seeds in wholly.items()}
    if _shape(wholly) != _shape(partly):
        raise InputError("in_part must have the same readings and seeds as holds.")
    return {
        reading: [
            verdicts.HOLDS if whole else verdicts.IN_PART if part else verdicts.FAILS
            for whole, part in zip(wholly[reading], partly[reading], strict=True)
        ]
        for reading in wholly
    }


def _by_reading(name: str, answers: Answers) -> dict[str, list[bool]]:
    given = answers if isinstance(answers, Mapping) else {"": answers}
    readings = {}
    for reading, seeds in given.items():
        if isinstance(seeds, Iterable) and not isinstance(seeds, str):
            readings[str(reading)] = [flag(name, answer) for answer in seeds]
        else:
            readings[str(reading)] = [flag(name, seeds)]
    if not readings or not all(readings.values()):
        raise InputError(f"{name} is empty. Give holds=None if the claim was not tested.")
    return readings


def _shape(readings: Mapping[str, list[bool]]) -> dict[str, int]:
    return {reading: len(seeds) for reading, seeds in readings.items()}


def _describe(runs: Mapping[str, list[str]]) -> list[str]:
    """Say how each reading fared, as in "By the text: met at 3 of 5 seeds."."""
    outcomes = {reading: _outcome(seeds) for reading, seeds in runs.items()}
    if len(outcomes) > 1 and len(set(outcomes.values())) == 1:
        outcomes = {f"Under each of the {len(runs)} readings": outcomes.popitem()[1]}
    sentences = [f"{name}: {text}." if name else f"{text}." for name, text in outcomes.items()]
    return [sentence[0].upper() + sentence[1:] for sentence in sentences]


def _outcome(seeds: list[str]) -> str:
    met, in_part = seeds.count(verdicts.HOLDS), seeds.count(verdicts.IN_PART)
    if len(seeds) == 1:
        return "met" if met else "met in part" if in_part else "not met"
    outcome = f"met at {met} of {len(seeds)} seeds"
    return f"{outcome}, and in part at {in_part}" if in_part else outcome
