"""Run the benchmarks and print their figures, each the median of several rounds with its range.

Use an otherwise idle machine.
"""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

from harness import Row


def main() -> None:
    folder = Path(__file__).parent
    known = sorted(path.stem for path in folder.glob("*.py") if "\ndef measure(" in path.read_text())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs; targets do not apply")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    missed = False
    for name in arguments.names or known:
        print(f"\n{name}")
        for row in importlib.import_module(name).measure(arguments.quick):
            print(_line(row, judged=not arguments.quick), flush=True)
            missed |= not (row.met or arguments.quick)
    sys.exit(int(missed))


def _line(row: Row, judged: bool) -> str:
    bounds = (("at least", row.at_least), ("at most", row.at_most))
    target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None) if judged else ""
    verdict = f"{target}: {'met' if row.met else 'MISSED'}" if target else ""
    return f"  {row.work:<68}{row.value:>9.4g} {row.unit:<4}{row.range:<24}{verdict:<24}{row.detail}".rstrip()


if __name__ == "__main__":
    main()
