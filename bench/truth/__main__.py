"""Print bias, coverage and size as one Markdown table, and exit with 1 on a miss."""

import argparse
import sys
from collections import Counter

from truth import designs
from truth.checks import Budget

parser = argparse.ArgumentParser(prog="python -m truth", description=__doc__)
parser.add_argument("names", nargs="*", help=f"starts of any of: {', '.join(designs())}")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--quick", action="store_true", help="the part that the tests run")
arguments = parser.parse_args()
chosen = [d for name, d in designs().items() if name.startswith(tuple(arguments.names) or "")]
if not chosen:
    parser.error("no design has such a name")

print(
    "| Method | Design | Measure | Value | Error | Target | Warned | Verdict |\n" + "|---" * 8 + "|"
)
verdicts = Counter()
for design in chosen:
    for c in design(Budget(arguments.quick, arguments.seed)):
        verdicts[c.verdict] += 1
        print(
            f"| {c.method} | {c.design} | {c.measure} | {c.value:.3f} | {c.error:.3f} "
            f"| {c.low:g} to {c.high:g} | {c.warned:.0%} | {c.verdict} |",
            flush=True,
        )
print("\n" + ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
sys.exit(1 if verdicts["MISS"] else 0)
