"""`python -m benchmarks.fidelity PLOT [--again]` prints each case, and draws them all.

Linux is run only for a case that has no kept result, unless `--again` is given.
"""

import argparse
from pathlib import Path

from benchmarks.fidelity import linux
from benchmarks.fidelity.cases import FRESH, STUDIED, describe, draw
from benchmarks.fidelity.comparison import TOLERANCE, compare
from benchmarks.fidelity.plot import plot
from benchmarks.tables import row


def linux_result(case, again):
    if again or case not in linux.kept():
        linux.keep(linux.measure(case))
    return linux.kept()[case]


def report(title, cases, again):
    print(f"\n{title}. Each pair has the model's figure, and then Linux's.\n")
    print("| case | link | goodput, Mbit/s | ratio | by flow | completion, ms | warnings |")
    print("| ---: | --- | ---: | ---: | --- | ---: | --- |")
    comparisons = []
    for case in cases:
        comparisons.append(compare(linux_result(case, again)))
        _print_case(comparisons[-1])
    groups = {
        "that give no warning": [each for each in comparisons if not each.warnings],
        "in all": comparisons,
    }
    for which, group in groups.items():
        near = sum(each.goodput.agrees for each in group)
        print(f"\nOf the {len(group)} {which}, {near} are within {TOLERANCE:.0%} of Linux.")
    return comparisons


def _print_case(comparison):
    case, goodput, flows, completion, warnings = comparison
    row(
        case,
        describe(draw(case)),
        goodput,
        f"{goodput.ratio:.2f}",
        "; ".join(f"{name} {pair}" for name, pair in flows.items()) if len(flows) > 1 else "",
        completion or "",
        ", ".join(warnings),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    parser.add_argument("--again", action="store_true")
    options = parser.parse_args()
    studied = report("The cases that were studied", STUDIED, options.again)
    fresh = report("The fresh cases", FRESH, options.again)
    options.plot.write_bytes(plot(studied, fresh).saved("png"))


main()
