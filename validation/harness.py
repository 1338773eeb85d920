"""Running the studies behind the claims, and writing what came of them."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from multiprocessing.pool import ThreadPool
from typing import Any

from grazelab.core.errors import InputError
from grazelab.core.outputs import check_folder, writing
from grazelab.core.progress import progress
from grazelab.core.types import PathLike
from grazelab.validation.catalogue import chosen_claims
from grazelab.validation.claim import Claim, Effort, Study
from grazelab.validation.claims_report import Validation
from grazelab.validation.verdicts import Verdict, judge


def validate(
    output: PathLike | None = None,
    *,
    papers: str | Sequence[str] = (),
    claims: str | Sequence[str] = (),
    full: bool = False,
    seed: int = 0,
    workers: int | None = None,
    force: bool = False,
) -> Validation:
    """Check the papers' claims and the agreement of the tiers.

    `papers` (first authors) and `claims` (ids, where `*` matches anything) narrow the work, and `full` uses four times
    the replicates. With `output`, that folder receives report.html and report.json.
    """
    if type(seed) is not int or seed < 0:
        raise InputError(f"seed is {seed!r}, but must be a whole number, 0 or more.")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers is {workers!r}, but must be a whole number, 1 or more.")
    chosen = chosen_claims(*([names] if isinstance(names, str) else names for names in (papers, claims)))
    folder = None if output is None else check_folder(output, force=force)
    verdicts = {each.id: each for each in _verdicts(chosen, Effort(seed, full, workers), draw=folder is not None)}
    validation = Validation(tuple(verdicts[claim.id] for claim in chosen), seed, full)
    if folder is not None:
        for name, text in (("json", json.dumps(validation.to_dict(), indent=2)), ("html", validation.to_html())):
            with writing(folder / f"report.{name}") as draft:
                draft.write_text(text, encoding="utf-8")
    return validation


def _verdicts(claims: Sequence[Claim], effort: Effort, *, draw: bool) -> Iterator[Verdict]:
    def conduct(study: Study) -> tuple[Study, Any]:
        # The seed depends on the study's name alone, so a claim comes out the same whatever else is checked.
        digest = hashlib.sha256(f"{effort.seed} {study.__module__}.{study.__name__}".encode()).digest()
        try:
            return study, study(Effort(int.from_bytes(digest[:7]), effort.full, effort.workers))
        except Exception as failure:
            return study, failure

    studies = list(dict.fromkeys(claim.study for claim in claims))
    # Compiled code frees the GIL, so threads overlap it with the studies and figures that run in Python.
    with (
        progress("Checking claims", len(claims)) as advance,
        ThreadPool(effort.workers or min(4, os.cpu_count() or 1)) as pool,
    ):
        for study, data in pool.imap_unordered(conduct, studies):
            for claim in claims:
                if claim.study is study:
                    yield judge(claim, data, draw=draw)
                    advance(1)
