"""Running the studies behind the claims, and writing what came of them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import joblib

from grazelab.core.errors import InputError
from grazelab.core.outputs import check_folder, writing
from grazelab.core.progress import progress
from grazelab.core.types import PathLike
from grazelab.validation.catalogue import chosen_claims
from grazelab.validation.claim import Claim, Effort, Study
from grazelab.validation.claims_report import Validation
from grazelab.validation.verdicts import Verdict, judge

_MOST_PROCESSES = 4  # each also spreads its replicates over the cores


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
    groups: dict[Study, list[str]] = {}
    for claim in claims:
        groups.setdefault(claim.study, []).append(claim.id)
    # Half the work is Python, so it takes processes. A lone study, or a lone worker, runs in this one.
    count = min(len(groups), effort.workers or min(joblib.cpu_count(), _MOST_PROCESSES))
    pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    with progress("Checking claims", len(claims)) as advance:
        for verdicts in pool(joblib.delayed(_conduct)(ids, effort, draw) for ids in groups.values()):
            advance(len(verdicts))
            yield from verdicts


def _conduct(ids: Sequence[str], effort: Effort, draw: bool) -> list[Verdict]:
    """Judge the claims that share one study."""
    claims = chosen_claims((), ids)
    study = claims[0].study
    # The seed depends on the study's name alone, so a claim comes out the same whatever else is checked.
    digest = hashlib.sha256(f"{effort.seed} {study.__module__}.{study.__name__}".encode()).digest()
    try:
        data = study(replace(effort, seed=int.from_bytes(digest[:7])))
    except Exception as failure:
        data = failure
    return [judge(claim, data, draw=draw) for claim in claims]
