"""Running the studies behind the claims, and writing what came of them."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import joblib

from grazelab.core.errors import GrazelabWarning, InputError
from grazelab.core.outputs import check_folder, writing
from grazelab.core.progress import progress
from grazelab.core.types import PathLike
from grazelab.validation.catalogue import chosen_claims, unchecked_results
from grazelab.validation.claim import PAPERS, Claim, Effort, Study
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

    Parameters
    ----------
    output : path, optional
        A folder for report.html and report.json.
    papers : str or list of str
        Check these papers, by their first authors. With neither `papers` nor `claims`, everything is checked.
    claims : str or list of str
        Check these claims as well, by their ids, in which `*` matches anything.
    full : bool
        Use four times the replicates.
    seed : int
        The seed of the random runs.
    workers : int, optional
        The number of cores to use.
    force : bool
        Write to `output` even if it holds files.

    Returns
    -------
    Validation
        `passed` says that no claim failed. Each of `claims` has an `id`, a `kind` ("result", "finding", "error" or
        "misprint"), a `status` ("confirmed", "corrected" or "failed") and its `checks`. `unchecked` lists the
        results that no claim tests, of the papers that were checked whole.

    Examples
    --------
    >>> (verdict,) = validate(claims="leibold.equilibrium").claims
    >>> verdict.kind, verdict.status
    ('misprint', 'corrected')
    """
    if type(seed) is not int or seed < 0:
        raise InputError(f"seed is {seed!r}, but must be a whole number, 0 or more.")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers is {workers!r}, but must be a whole number, 1 or more.")
    papers, claims = ([names] if isinstance(names, str) else names for names in (papers, claims))
    chosen = chosen_claims(papers, claims)
    unchecked = unchecked_results(papers if papers or claims else list(PAPERS))
    folder = None if output is None else check_folder(output, force=force)
    verdicts = {each.id: each for each in _verdicts(chosen, Effort(seed, full, workers), draw=folder is not None)}
    validation = Validation(tuple(verdicts[claim.id] for claim in chosen), seed, full, tuple(unchecked))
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
    # Notes advise on a scenario's settings, and here those are the study's, which the user cannot change.
    with warnings.catch_warnings(action="ignore", category=GrazelabWarning):
        try:
            data = study(replace(effort, seed=int.from_bytes(digest[:7])))
        except Exception as failure:
            data = failure
        return [judge(claim, data, draw=draw) for claim in claims]
