"""What a notebook concludes about a paper: its claims, and the findings that it opens with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from vrpi.model.result import html_block
from vrpi.reports.tables import TINTS
from vrpi.reports.verdicts import ANSWERS, CLAIM, OUR_METHOD, PAPERS_METHOD, SINGLE, Tally, in_words

HEADINGS = {
    "reproduced": "What reproduces",
    "differs": "What does not",
    "errata": "Errata",
    "better": "Where we do better",
    "worse": "Where we do worse",
}
TITLES = {
    PAPERS_METHOD: "Paper's method",
    OUR_METHOD: "Our method",
    CLAIM: "Claims",
    SINGLE: "Verdicts",
}


@dataclass(frozen=True, repr=False)
class Claim:
    """Something that a paper says, the rule that tests it, what was found, and the verdict."""

    where: str
    claim: str
    rule: str
    found: str
    verdict: str

    def __repr__(self) -> str:
        return f"{self.where}: {self.claim.rstrip('.')}: {self.verdict}"

    def _repr_html_(self) -> str:
        tint = TINTS.get(self.verdict, "#8882")
        where, claim, rule, found = map(escape, (self.where, self.claim, self.rule, self.found))
        return html_block(
            f'<p style="border-left:6px solid {tint};padding-left:.7em">'
            f"<strong>Claim ({where}).</strong> {claim}<br><em>Rule:</em> {rule}<br>"
            f"<em>Found:</em> {found}<br>"
            f'<strong style="background:{tint};padding:0 .3em">{self.verdict}</strong></p>'
        )


@dataclass(frozen=True, repr=False)
class Findings:
    """Sentences under the keys of `HEADINGS`, and the count of every verdict."""

    sentences: Mapping[str, Sequence[str]]
    totals: Tally
    remark: str

    def _sections(self) -> dict[str, Sequence[str]]:
        counts = [f"{TITLES[column]}: {in_words(n)}." for column, n in self.totals.items()]
        return headed(self.sentences) | ({"Rows with a verdict": counts} if counts else {})

    def __repr__(self) -> str:
        parts = ["\n- ".join([heading, *lines]) for heading, lines in self._sections().items()]
        return "\n".join([self.remark, *parts])

    def _repr_html_(self) -> str:
        parts = [f"<h2>Findings</h2>\n<p><em>{escape(self.remark)}</em></p>"]
        for heading, lines in self._sections().items():
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            parts.append(f"<p><strong>{heading}</strong></p>\n<ul>{items}</ul>")
        return html_block("\n".join(parts))


def headed(sentences: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """Return the sentences by their headings, without the headings that have none."""
    return {heading: sentences[key] for key, heading in HEADINGS.items() if sentences.get(key)}


def total(tallies: Iterable[Tally]) -> Tally:
    """Add up the verdicts of several tables."""
    tallies = list(tallies)
    totals = {}
    for column, answers in ANSWERS.items():
        sums = {a: sum(t.get(column, {}).get(a, 0) for t in tallies) for a in answers}
        totals[column] = {answer: count for answer, count in sums.items() if count}
    return {column: counts for column, counts in totals.items() if counts}
