"""A comparison, and the target that it is held to."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from contenders import Answer, Ours, Outcome, Peer


@dataclass(frozen=True)
class Target:
    """For the first contender, against the quickest of the others."""

    times_as_fast: float = 0
    times_as_long: float = math.inf
    peak_gb: float = math.inf

    def verdict(self, first: Outcome, others: list[Outcome]) -> str:
        ratio = first.seconds / min(other.seconds for other in others)
        clauses = []
        if self.times_as_fast:
            clauses.append(f"{1 / ratio:.2f}× as fast, at least {self.times_as_fast:g}× wanted")
        if self.times_as_long < math.inf:
            clauses.append(f"{ratio:.2f}× as long, at most {self.times_as_long:g}× wanted")
        if self.peak_gb < math.inf:
            clauses.append(f"{first.peak_gb:.2f} GB, under {self.peak_gb:g} wanted")
        holds = (
            1 / ratio >= self.times_as_fast and ratio <= self.times_as_long and first.peak_gb < self.peak_gb
        )
        return f"{'Holds' if holds else 'MISSED'}: {'; '.join(clauses)}"


@dataclass(frozen=True)
class Job:
    title: str
    contenders: list[Peer | Ours]
    """The first is the product, on the work that the target is about."""
    target: Target | None = None
    skipped: str | None = None
    """Why it cannot be run here."""
    known: Answer = field(default_factory=dict)
    """Figures that the first contender must give, to two decimals."""
    was_released: bool = False
    """Whether release 72de575 was timed on it. That then runs too, and the first contender must be no slower."""
