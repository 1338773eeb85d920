"""Dotted keys, and the way from one to its place in the schema."""

import json
import re
import tomllib
from collections.abc import Sequence
from typing import Any, get_args, get_origin

from grazelab.core import limits
from grazelab.core.errors import InputError
from grazelab.core.schema.fields import Section
from grazelab.core.schema.settings import Settings

KeyPath = tuple[str, ...]

_PART = r"""\s*(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^."'\s][^.]*?)\s*(?:\.|$)"""


def split_key(key: str) -> KeyPath:
    """The parts of a dotted key. A name that holds a dot is quoted, as in TOML."""
    parts = re.findall(_PART, key) if isinstance(key, str) and len(key) <= 1000 else []
    if parts and "".join(parts) == key and not key.endswith(".") and len(parts) <= limits.NESTING:
        try:
            return tuple(_unquoted(part.removesuffix(".").strip()) for part in parts)
        except tomllib.TOMLDecodeError:
            pass
    raise InputError(f"{key!r:.80} is not a dotted key. Write it like producers.carrying_capacity.")


def _unquoted(part: str) -> str:
    return str(tomllib.loads(f"name = {part}")["name"]) if part[0] in "\"'" else part


def join_key(path: Sequence[str]) -> str:
    """The inverse of `split_key`; also a valid TOML key."""
    return ".".join(
        part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else json.dumps(part, ensure_ascii=False) for part in path
    )


def inner_section(annotation: Any) -> tuple[type[Section] | None, bool]:
    """The section that a field holds, if any, and whether it holds one for each of several names."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Section):
            return candidate, get_origin(annotation) is dict
    return None, False


def section_at(path: Sequence[str]) -> type[Section] | None:
    """The section that describes the table at a path."""
    section: type[Section] | None = Settings
    parts = list(path)
    while parts and section:
        field = section.model_fields.get(parts.pop(0))
        section, named = inner_section(field.annotation) if field else (None, False)
        if named:
            if not parts:
                return None
            parts.pop(0)
    return section
