"""What a reading has to say besides its table: notes on the whole, findings on parts."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from epitide.common.findings import Finding

LISTED_PER_RULE = 200


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    detected: list[str] = field(default_factory=list)
    """The clauses of the one line that says what the counts were taken to mean."""

    def detect(self, clause: str) -> None:
        if clause not in self.detected:
            self.detected.append(clause)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def add(self, finding: Finding) -> None:
        self.findings.append(finding)

    def add_many(self, findings: Iterable[Finding], total: int) -> None:
        """List the first findings of one rule and count the rest, which are never built."""
        first = list(islice(findings, LISTED_PER_RULE))
        self.findings += first
        if first and total > len(first):
            detail = f"{total - len(first):,} more like this: {first[-1].detail}"
            self.add(first[-1]._replace(detail=detail, region=None, date=None))
