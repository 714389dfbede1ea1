"""What makes a search for required figures, or of another key than `buffer`, doubtful."""

from collections.abc import Mapping
from itertools import combinations

from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.sizing.evidence import Evidence
from fqemu.sizing.key import SizedKey
from fqemu.sizing.verdicts import MEETS, MISSES, UNCLEAR

_NEAR = 0.8  # of the answer: doubt about a value above this changes it little

Tried = Mapping[int, Evidence]  # by value


def larger_is_worse(key: SizedKey, tried: Tried) -> CodedWarning | None:
    """Among values that all miss, it matters only if none was found that meets."""
    has_answer = any(evidence.trial.verdict == MEETS for evidence in tried.values())
    for smaller, larger in combinations(sorted(tried), 2):
        goals = _goals_lost(tried[smaller], tried[larger])
        if not has_answer and larger == max(tried):
            goals += tried[larger].worse_than(tried[smaller])
        if goals:
            return CodedWarning(
                Code.LARGER_IS_WORSE,
                f"The search assumes that a larger value never hurts, but {key.text(larger)} is "
                f"clearly worse than {key.text(smaller)} for {goals[0]}. So it may have passed "
                "over values that would do; `fqemu sweep` shows the whole curve.",
            )
    return None


def _goals_lost(smaller: Evidence, larger: Evidence) -> list[str]:
    met = (goal for goal, verdict in smaller.verdicts.items() if verdict == MEETS)
    return [goal for goal in met if larger.verdicts.get(goal) == MISSES]


def open_requirement(key: SizedKey, tried: Tried, value: int, setup: Setup) -> CodedWarning | None:
    """`value` is the answer, or else the largest that was tried."""
    most = _NEAR * value if tried[value].trial.verdict == MEETS else value
    for smaller in sorted(tried):
        trial = tried[smaller].trial
        vague = [finding for finding in tried[smaller].findings if finding.doubt]
        if smaller <= most and trial.verdict == UNCLEAR and vague:
            return CodedWarning(
                Code.TOO_SHORT,
                f"The runs could not tell whether {key.text(smaller)} is enough for "
                f"{vague[0].requirement}: {trial.seeds} seeds of {setup.length_text(trial.slots)} "
                f"{vague[0].doubt}. Longer runs may tell.",
            )
    return None


def unfinished_transfers(evidence: Evidence) -> CodedWarning | None:
    if not evidence.incomplete:
        return None
    return CodedWarning(
        Code.DATA_WAITING,
        f"The runs ended with transfers unfinished, which {evidence.incomplete[0].path} leaves "
        "out. They are enough to change it, so it may read too low; run longer with --duration.",
    )
