"""Finding claims. Any module under `claims` that has a list named CLAIMS or UNCHECKED takes part."""

import importlib
import pkgutil
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from grazelab.core.errors import InputError, suggest
from grazelab.validation import claims as package
from grazelab.validation.claim import PAPERS, Claim, Unchecked


def all_claims() -> list[Claim]:
    """Every claim, in the order of the papers."""
    return _gathered("CLAIMS")


def unchecked_results(papers: Sequence[str]) -> list[Unchecked]:
    """The results of these papers that no claim tests."""
    keys = {_paper_key(paper) for paper in papers}
    return [each for each in _gathered("UNCHECKED") if each.paper in keys]


def chosen_claims(papers: Sequence[str], ids: Sequence[str]) -> list[Claim]:
    """The claims of any of these papers, together with those that match any of these ids. With neither, all."""
    claims = all_claims()
    keys = {_paper_key(paper) for paper in papers}
    for pattern in ids:
        if not any(fnmatchcase(claim.id, pattern) for claim in claims):
            raise InputError(f"{pattern}: no claim has this id. {suggest(pattern, (claim.id for claim in claims))}")
    return [
        claim
        for claim in claims
        if not (papers or ids) or claim.paper in keys or any(fnmatchcase(claim.id, pattern) for pattern in ids)
    ]


def _gathered(list_name: str) -> list[Any]:
    names = [module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    found = [each for name in names for each in getattr(importlib.import_module(name), list_name, ())]
    return sorted(found, key=lambda each: list(PAPERS).index(each.paper))


def _paper_key(name: str) -> str:
    author = re.split("[^a-z]", name.casefold())[0]  # a year or other authors may follow
    if author in PAPERS:
        return author
    raise InputError(f"{name}: is not one of the papers. {suggest(name, PAPERS)}")
