"""Shows people one warning for each cause. Programs still get every code."""

from collections import defaultdict
from collections.abc import Sequence

from fqemu.model.warnings import Code, CodedWarning, warnings_of

_SYMPTOMS = {
    Code.COST_DRIFTS: "the cost drifts",
    Code.DATA_WAITING: "completion times leave out unfinished data",
    Code.DELAY_DRIFTS: "the delay has not settled",
    Code.FEW_DROPS: "drops are too few to give their rate",
    Code.FEW_TRANSFERS: "transfers are too few for a p99",
    Code.LONG_WARMUP: "the warm-up takes over half of the run",
    Code.OFF_LOAD: "transfers brought another load than was asked for",
    Code.SLOT_TOO_LONG: "the slot is too long",
    Code.STARVED: "delay and reliability leave out packets that are still waiting",
    Code.TOO_SHORT: "the run is too short for its other figures",
    Code.UNSETTLED: "backlogs are still climbing",
}
_DRIFTS = {Code.COST_DRIFTS, Code.DELAY_DRIFTS}
_OF_A_CLIMB = {Code.LONG_WARMUP, Code.UNSETTLED}
_OF_A_SHORT_RUN = {
    Code.DATA_WAITING,
    Code.FEW_DROPS,
    Code.FEW_TRANSFERS,
    Code.OFF_LOAD,
    Code.STARVED,
    *_DRIFTS,
}
# Each cause, and the warnings that its remedy is the first step against.
_EXPLAINS: dict[str, set[Code]] = {
    Code.OVERLOADED: {Code.DATA_WAITING, Code.STARVED, *_OF_A_CLIMB, *_DRIFTS},
    Code.NOTHING_DELIVERED: _OF_A_CLIMB,
    Code.UNSETTLED: {Code.LONG_WARMUP},
    Code.SMALL_BUFFER: {Code.SLOT_TOO_LONG},
    Code.TOO_SHORT: _OF_A_SHORT_RUN,
    Code.FEW_TRANSFERS: {Code.TOO_SHORT, *_OF_A_SHORT_RUN},
}


def by_cause(warnings: Sequence[CodedWarning]) -> list[CodedWarning]:
    """A cause takes the place of its symptoms, and names them. Of two causes, the first wins."""
    shown = list(warnings)
    for cause in warnings:
        explained = _EXPLAINS.get(cause.code, set()) - {cause.code}
        symptoms = [each for each in shown if each.code in explained]
        if cause in shown and symptoms:
            shown[shown.index(cause)] = _naming(cause, symptoms)
            shown = [each for each in shown if each not in symptoms]
    return shown


def by_cause_of_runs(warnings: Sequence[CodedWarning]) -> list[CodedWarning]:
    """Of a sweep or a diff, in which each sentence begins with the runs that it is true of."""
    by_runs = defaultdict(list)
    for warning in warnings:
        runs, _, _ = warning.sentence.partition(": ")
        by_runs[runs].append(warning)
    return [warning for group in by_runs.values() for warning in by_cause(group)]


def shown_warnings(result: object, of_runs: bool = False) -> list[str]:
    """The sentences, of a result that has `warnings` and `warning_codes`."""
    fold = by_cause_of_runs if of_runs else by_cause
    return [warning.sentence for warning in fold(warnings_of(vars(result)))]


def _naming(cause: CodedWarning, symptoms: list[CodedWarning]) -> CodedWarning:
    *others, last = dict.fromkeys(_SYMPTOMS[Code(each.code)] for each in symptoms)
    listed = f"{', '.join(others)}, and {last}" if others else last
    return cause._replace(sentence=f"{cause.sentence} Besides, {listed}.")
