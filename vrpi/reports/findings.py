"""What a notebook concludes about a paper: the findings that it opens with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from vrpi.model.result import html_block
from vrpi.reports.verdicts import ANSWERS, CLAIM, OUR_METHOD, PAPERS_METHOD, SINGLE, Tally, in_words

HEADINGS = {
    "reproduced": "What reproduces",
    "differs": "What we could not fully reproduce",
    "refuted": "What does not hold",
    "errata": "Errata",
    "unsettled": "What remains open",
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
class Findings:
    """Sentences under the keys of `HEADINGS`, and the count of every verdict."""

    sentences: Mapping[str, Sequence[str]]
    totals: Tally
    remark: str
    summary: str = ""

    def _sections(self) -> dict[str, Sequence[str]]:
        counts = [f"{TITLES[column]}: {in_words(n)}." for column, n in self.totals.items()]
        return headed(self.sentences) | ({"Rows with a verdict": counts} if counts else {})

    def __repr__(self) -> str:
        parts = ["\n- ".join([heading, *lines]) for heading, lines in self._sections().items()]
        return "\n".join(filter(None, [self.summary, self.remark, *parts]))

    def _repr_html_(self) -> str:
        parts = ["<h2>Findings</h2>"]
        if self.summary:
            parts.append(f"<p>{escape(self.summary)}</p>")
        parts.append(f"<p><em>{escape(self.remark)}</em></p>")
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
