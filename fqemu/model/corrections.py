"""Warns of stored results that a later release has corrected."""

from collections.abc import Mapping
from typing import Any

from fqemu.model.warnings import Code, CodedWarning

_CORRECTED_IN = (1, 3)


def has_tcp_or_fq_codel(summary: Mapping[str, Any]) -> bool:
    return summary.get("goodput_bps") is not None or summary["discipline"] == "fq-codel"


def corrected_since(version: str, subject: str, has_changed: bool) -> list[CodedWarning]:
    release = tuple(int(part) for part in version.split(".")[:2] if part.isdigit())
    if release >= _CORRECTED_IN or not has_changed:
        return []
    sentence = (
        f"{subject} was made by fqemu {version}, and the rules of TCP and of FQ-CoDel have been "
        "corrected since. Run it again before you rely on its figures."
    )
    return [CodedWarning(Code.CORRECTED, sentence)]
