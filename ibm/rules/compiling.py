"""Compiling a rule into a loop over a deme's members. The code is kept in memory by its digest, and never on disk."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaWarning
from numba.extending import intrinsic

from grazelab.core.errors import InputError
from grazelab.core.rates import emigration_rate
from grazelab.ibm import storage as st
from grazelab.ibm.rules.calls import CALL, IMPOSSIBLE
from grazelab.ibm.rules.functions import USE_RNG, place
from grazelab.ibm.rules.rule_set import Rule

STREAM_WORDS = 5  # of 64 bits in the state of SFC64, with its buffer for half a word

_RNG = numba.typeof(np.random.default_rng(0))
_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LOOP = """
def loop(deme, call, rng, count):
    dt, now, lowest, highest = call["dt"], call["step"] + {ended}, call["lowest"], call["highest"]
    parameters = floats_at(call["parameters"] + call["step"] * call["per_step"])
    kept, stream, saved = floats_at(call["arguments"]), words_at(call["stream"]), words_at(call["saved_stream"])
    values, finds, levels = column(deme, call["row"]), column(deme, deme["found_row"]), column(deme, st.FOUND)
    guts, latents, arrivals = column(deme, st.GUT), column(deme, st.LATENT), column(deme, st.ARRIVED)
    foods, alarms = column(deme, st.ESTIMATE), column(deme, st.ALARM)
    biters = uint_column(deme, st.BITER)
    for j in range(count):
        i = {member}
        {inputs}
        for word in range({words}):
            saved[word] = stream[word]
        value = rule({arguments})
        if not lowest - 1e-12 * highest <= value <= highest + 1e-12 * highest:  # but for rounding
            call["failure"], call["value"] = IMPOSSIBLE, value
            return
        values[i] = min(max(value, lowest), highest)
"""
_INPUTS = {
    "found": "finds[i]",
    "gut": "guts[i]",
    "sated": "latents[i] >= 1",
    "food_estimate": "foods[i]",
    "predator_estimate": "alarms[i]",
    "residence": "(now - arrivals[i]) * dt",
    "time": "now * dt",
    "dt": "dt",
    "usual": 'call["usual"]',
}
_INPUTS_OF = {
    "turn_angle": {"usual": '2 * np.pi * rng.random() - np.pi if rng.random() < call["usual"] else 0.0'},
    "bite_share": {"found": "levels[i]", "sated": "False"},
    "leaving_rate": {
        "usual": 'emigration_rate(deme["leaving"] / dt, deme["food_sensitivity"], foods[i], '
        'deme["predator_sensitivity"], alarms[i])'
    },
}
_loops: dict[tuple[str, str], Any] = {}


def loop_address(rule: Rule) -> int:
    """Where the rule's compiled loop is. Raises InputError if it does not compile."""
    key = rule.decision, rule.digest
    if key not in _loops:
        with global_compiler_lock:
            if key not in _loops:
                _loops[key] = _compiled_loop(rule)
    loop = _loops[key]
    return int(loop.library.get_pointer_to_function(loop.fndesc.llvm_func_name))


def _compiled_loop(rule: Rule) -> Any:
    names = rule.function.arguments
    inputs = _INPUTS | _INPUTS_OF.get(rule.decision, {})
    inputs |= {name: f"parameters[{k}]" for k, name in enumerate(rule.parameters)}
    source = _LOOP.format(
        ended=int(rule.decision in ("bite_share", "leaving_rate")),
        member="biters[j]" if rule.decision == "bite_share" else "j",
        inputs="; ".join(f"kept[{k}] = x{k} = {inputs[name]}" for k, name in enumerate(names) if name != "rng"),
        words=STREAM_WORDS * ("rng" in names),
        arguments=", ".join(name if name == "rng" else f"x{k}" for k, name in enumerate(names)),
    )
    scope: dict[str, Any] = {
        "__name__": "rules",
        "np": np,
        "uint_column": st.uint_column,
        "st": st,
        "column": st.float_column,
    }
    scope |= {"floats_at": _floats_at, "words_at": _words_at, "emigration_rate": emigration_rate}
    exec(source, scope := scope | {"rule": _compiled_rule(rule), "IMPOSSIBLE": IMPOSSIBLE})
    signature = types.none(numba.from_dtype(st.DEME), numba.from_dtype(CALL), _RNG, types.int64)
    loop = numba.njit(signature, locals={"value": types.float64}, error_model="numpy", **_OPTIONS)(scope["loop"])
    return loop.overloads[signature.args]


def _compiled_rule(rule: Rule) -> Any:
    """With bounds checks, and with Python's errors for division by zero."""
    function = rule.function.rebuilt(numba.njit(boundscheck=True, forceinline=True, **_OPTIONS))
    kinds = tuple({"rng": _RNG, "sated": types.boolean}.get(name, types.float64) for name in rule.function.arguments)
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            function.compile(kinds)
    except Exception as error:  # numba has many kinds, and not all are its own
        raise InputError(_explained(rule, error)) from error
    result = function.overloads[kinds].signature.return_type
    if not isinstance(result.type if isinstance(result, types.Optional) else result, types.Float | types.Integer):
        what = {types.none: "nothing", types.boolean: "True or False"}.get(result, "something other than a number")
        raise InputError(f"{rule.function.place()}: the rule for {rule} returns {what}. Return one number.")
    if re.search(r"numba_get_(np|py)_random_state", function.overloads[kinds].library.get_llvm_str()):
        raise InputError(f"{rule.function.place()}: the rule for {rule} {USE_RNG}")
    return function


def _explained(rule: Rule, error: Exception) -> str:
    """The user's line and the cause, out of the pages that numba writes."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    files = {Path(each.code.co_filename).name: each.code.co_filename for each in rule.function.with_helpers()}
    where = rule.function.place()
    if found := re.search(rf'({"|".join(map(re.escape, files))})(?:", line | \()(\d+)', text):
        where = place(files[found[1]], int(found[2]))
    if found := re.search(r">>> (.*)", text):
        cause = f"there is no compiled form of {found[1]}"
    else:
        lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
        cause = lines[0] if lines else type(error).__name__
    for theirs, ours in (
        (r"(float|int)64|Literal\[int\]\(\d+\)", "number"),
        (r"unicode_type|Literal\[str\]\(.*?\)", "text"),
    ):
        cause = re.sub(theirs, ours, cause)
    if "unify" in cause.lower():
        cause = "it gives different kinds of value in different places"
    return (
        f"{where}: the rule for {rule} cannot be compiled: {cause.rstrip('.'):.200}. Keep to numbers, arithmetic, if, "
        "for, and the functions of math and NumPy."
    )


def _pointer_to(element: Any) -> Callable[..., Any]:
    def typed(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), emit

    pointer: Callable[..., Any] = intrinsic(typed)
    return pointer


_floats_at, _words_at = _pointer_to(types.float64), _pointer_to(types.uint64)
