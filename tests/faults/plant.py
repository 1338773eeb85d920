"""Plant faults in the IBM's rules, one at a time, and report the share that the quick tests of those rules catch.

    python tests/faults/plant.py              # every fault in ibm.toml
    python tests/faults/plant.py Birth twice  # those whose rule or description holds one of these words

All faults are written into one temporary copy of the package, each behind a switch, so the kernel is compiled only once
(mutant schemata: Untch, Offutt & Harrold 1993). The tests must pass with every switch off. They then run again for each
fault, in a forked process, so this does not work on Windows. It exits with 1 if a fault is not caught.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("core", "ode", "pde", "ibm", "experiments", "analysis", "viz", "validation", "runs")
TESTS = sorted((ROOT / "tests/ibm/rules").glob("test_*.py"))
PATIENCE = 600  # seconds for one fault
SWITCH = '''"""Which fault is on. Compiled code reads it from memory, so that a change needs no compilation."""
import ctypes
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

ACTIVE = ctypes.c_int64(-1)

def is_planted(number):
    return ACTIVE.value == number

@intrinsic
def _active(_):
    word = ir.IntType(64)
    address = word(ctypes.addressof(ACTIVE))
    return types.int64(), lambda context, builder, *_: builder.load(builder.inttoptr(address, word.as_pointer()))

@overload(is_planted)
def _compiled(number):
    return lambda number: _active() == number
'''


class Fault(NamedTuple):
    rule: str
    tests: str
    description: str
    file: str
    place: str
    wrong: str


def read_faults():
    rules = tomllib.loads(Path(__file__).with_name("ibm.toml").read_text(encoding="utf-8"))
    return [Fault(rule, table["tests"], *fault) for rule, table in rules.items() for fault in table["faults"]]


def with_switches(source, faults):
    """The source with each of the numbered faults written as `(wrong if is_planted(number) else right)`."""
    insertions = []
    for number, fault in faults.items():
        before, right, after = fault.place.split("$") if "$" in fault.place else ("", fault.place, "")
        if (found := source.count(before + right + after)) != 1:
            raise ValueError(f"{fault.file} has {fault.place!r} {found} times. Plant '{fault.description}' anew.")
        first = source.index(before + right + after) + len(before)
        wrong = fault.wrong.replace("@", f"({right})")
        # Of two that open at one place, the longer encloses the shorter.
        insertions += [(first, -len(right), f"(({wrong}) if is_planted({number}) else "), (first + len(right), 0, ")")]
    for position, _, text in sorted(insertions, reverse=True):
        source = source[:position] + text + source[position:]
    return source + "\nfrom grazelab.fault_switch import is_planted\n"


def altered_files(faults):
    """The new text of each file that holds a fault."""
    by_file = defaultdict(dict)
    for number, fault in enumerate(faults):
        by_file[fault.file][number] = fault
    return {file: with_switches((ROOT / file).read_text(encoding="utf-8"), own) for file, own in by_file.items()}


def copy_package(package, faults):
    for source, target in [("app", ""), *zip(FOLDERS, FOLDERS, strict=True)]:
        shutil.copytree(ROOT / source, package / target, ignore=shutil.ignore_patterns("__pycache__"))
    for file, text in (altered_files(faults) | {"fault_switch.py": SWITCH}).items():
        (package / file).write_text(text, encoding="utf-8")


class FirstFailure:
    """A plugin for pytest, which sends on the first test to fail."""

    def __init__(self, pipe):
        self.pipe = pipe

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo:
            self.pipe.send((item.name, call.excinfo.errisinstance(AssertionError)))


def run_tests(files, *options, plugins=()):
    return pytest.main(["-xq", "-p", "no:cacheprovider", *options, *map(str, files)], list(plugins))


def try_fault(number, fault, pipe):
    sys.modules["grazelab.fault_switch"].ACTIVE.value = number
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    files = sorted(TESTS, key=lambda file: file.name != fault.tests)
    sys.exit(run_tests(files, "--tb=no", plugins=[FirstFailure(pipe)]))


def outcome(number, fault):
    """Whether a fault was caught, and by what. Only a failed assertion counts: a crash would say nothing of a test."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=try_fault, args=(number, fault, sender))
    process.start()
    process.join(PATIENCE)
    process.kill()
    if receiver.poll():
        test, asserted = receiver.recv()
        return asserted, test if asserted else f"an error in {test}"
    return False, "no test failed" if process.exitcode == 0 else "the tests crashed or hung"


def main(words):
    faults = [
        fault for fault in read_faults() if any(word in f"{fault.rule} {fault.description}" for word in words or [""])
    ]
    if not faults:
        sys.exit(f"No rule or description in ibm.toml holds any of: {', '.join(words)}")
    with tempfile.TemporaryDirectory() as folder:
        copy_package(Path(folder, "grazelab"), faults)
        sys.path.insert(0, folder)
        if run_tests(TESTS) or "grazelab.fault_switch" not in sys.modules:
            sys.exit("The tests must first pass on the copy, with no fault switched on.")
        total = 0
        for number, fault in enumerate(faults):
            caught, how = outcome(number, fault)
            total += caught
            print(f"{'caught' if caught else 'MISSED'}  {fault.rule}: {fault.description} ({how})", flush=True)
    print(f"Caught {total} of {len(faults)} faults ({total / len(faults):.0%}).")
    return total < len(faults)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
