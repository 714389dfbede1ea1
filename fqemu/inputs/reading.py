"""How a file was read, and what was doubtful about that."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more, first_few


@dataclass
class Reading:
    path: Path
    how: str = ""
    warnings: list[CodedWarning] = field(default_factory=list)

    def warn(self, sentence: str, code: Code = Code.FORMAT_GUESSED) -> None:
        self.warnings.append(self.warning(sentence, code))

    def warning(self, sentence: str, code: Code = Code.FORMAT_GUESSED) -> CodedWarning:
        """`sentence` goes on from the file's name."""
        return CodedWarning(code, f"{self.path} {sentence}.")

    def ignore(self, why: str, **keys: object) -> None:
        """Warns of those keys that were given. `why` goes on from the file's name."""
        if given := [f"`{key}`" for key, value in keys.items() if value is not None]:
            self.warn(f"{why}, so {' and '.join(given)} had no effect", Code.KEY_IGNORED)

    def warn_of_namesakes(self, nodes: Iterable[str]) -> None:
        """Those whose names differ only in case or spacing."""
        by_letters = defaultdict(list)
        for node in dict.fromkeys(nodes):
            by_letters["".join(node.casefold().split())].append(node)
        if groups := [group for group in by_letters.values() if len(group) > 1]:
            one, other, *_ = groups[0]
            self.warn(
                f"has both '{one}' and '{other}'{and_more(len(groups) - 1)}, which "
                f"are different nodes; if they are one, spell it one way",
                Code.SIMILAR_NAMES,
            )

    def __str__(self) -> str:
        return f"{self.path.name}: {self.how}"


def skipped_titles(lines: Sequence[int]) -> str:
    return f"; skipped as a title: line {first_few(lines, 5)}" if lines else ""
