"""Format 1 kept only the sentences of its warnings. This gives them their codes."""

import re
from typing import Any

from fqemu.model.warnings import Code

# Whole sentences, since one may hold a user's name or path that reads like another.
_SENTENCES = {
    r"The buffer of .* or more\.": Code.SMALL_BUFFER,
    r"Nothing was delivered in the measured window: [^']*": Code.NOTHING_DELIVERED,
    r"Flow '.* for others, run longer\.": Code.STARVED,
    r"Backlogs are still climbing .* with --warmup auto\.": Code.UNSETTLED,
    r"The cost is under the optimum, .* more --slots\.": Code.UNSETTLED,
    r"The run is too short for sound intervals: .* raise --slots\.": Code.TOO_SHORT,
    r"The run is too short for a sound interval on cost, .* raise --slots\.": Code.COST_DRIFTS,
    r"The run is too short for a sound interval on delay, .* raise --slots\.": Code.DELAY_DRIFTS,
    r"The run is too short or too uneven .* across seeds\.": Code.CHANGING_INPUTS,
    r"Drops are too few .* raise --slots\.": Code.FEW_DROPS,
    r"The warm-up takes more than half .* raise --slots\.": Code.LONG_WARMUP,
    r"The scenario's warm-up .* set --warmup to choose\.": Code.WARMUP_CUT,
    r"The network is overloaded: .* (queues stable|turned away)\.": Code.OVERLOADED,
    r"The topology's \d+ self-loops were left out\.": Code.SELF_LOOPS,
    r"Flow '.* `export` gives them whole\.": Code.OVERSIZE_PACKETS,
    r".* whole packets before the cut were read\.": Code.CAPTURE_CUT,
    r".* each is given that of the packet before it\.": Code.UNTIMED_PACKETS,
    r".* add loop = true to repeat it\.": Code.TRACE_ENDS,
    r".* if it holds counts per slot, name it \*\.csv\.": Code.FORMAT_GUESSED,
    r"An input file has changed since .* its point\.": Code.INPUT_CHANGED,
    r"Run \d+ (is still running|was interrupted): these figures cover .*": Code.INCOMPLETE,
}


def with_codes(stored: dict[str, Any]) -> dict[str, Any]:
    """A stored summary, setup or manifest, with `warning_codes` if it lacked them."""
    if "warning_codes" in stored:
        return stored
    return stored | {"warning_codes": [str(_code_of(text)) for text in stored["warnings"]]}


def _code_of(sentence: str) -> Code:
    matches = (code for shape, code in _SENTENCES.items() if re.fullmatch(shape, sentence, re.S))
    return next(matches, Code.UNKNOWN)
