"""What one cell says of a date, before the rest of its column settles the order of day and month."""

import re
import unicodedata
from typing import NamedTuple

_MONTH_NAMES = [  # English, German, French, Spanish, Portuguese, Italian and Dutch, without accents
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|er|t")
_CLOCK = re.compile(
    r"(?<![0-9])([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?|(?= ?[ap]\.?m\b))(?![0-9])"
    r"(?: ?([ap])\.?m\b\.?)?"
    r"(?: ?(?:(?:utc|gmt)? ?([-+][0-9]{1,2}(?::?[0-5][0-9])?)(?![0-9])|(z|utc|[a-z]{2,4}t)\b))?"
)
_COMPACT = re.compile(
    r"(1[6-9][0-9]{2}|2[01][0-9]{2})([01][0-9])([0-3][0-9])(?:[t _]?([0-9]{2})([0-9]{2})?([0-9]{2})?)?"
    r"(?:\.0+|(z|[-+][0-9]{4}))?"
)
_COLON_AFTER_YEAR = re.compile(r"(?<=[a-z/][0-9]{4}):")  # SAS writes 14MAR2020:12:00:00
_TOKEN = re.compile(r"[0-9]+|[a-z]+|[^-\s/.,'_\u2010-\u2015\u5e74\u6708\u65e5]")
_YEAR_AND_MONTH = re.compile(r"[0-9]{4}[-/][0-9]{1,2}|[0-9]{1,2}[-/][0-9]{4}")


class Clock(NamedTuple):
    """A time of day, in seconds since midnight, and its zone as written, in lower case, or empty text."""

    seconds: float = 0.0
    zone: str = ""


class Written(NamedTuple):
    """A date as written. Unless `settled`, it was all numbers with the year last, and `day` is merely the first."""

    year: int
    month: int
    day: int
    settled: bool = True
    short_year: bool = False
    clock: Clock | None = None


def parse_clock(cell: str) -> Clock | None:
    """The time of day in a cell that holds nothing else, or None."""
    found = _CLOCK.fullmatch(_plain(cell))
    return _clock(found) if found else None


def parse_date(cell: str) -> Written | None:
    """The parts of the date in a cell, or None if it has not the form of one. It may yet be 31 February."""
    text = _plain(cell)
    if len(text) > 60:
        return None
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        if hour > 24 or max(minute, second) > 59:
            return None
        time = Clock(3600 * hour + 60 * minute + second, found[7] or "") if found[4] else None
        return Written(year, month, day, clock=time)
    text, clock = _COLON_AFTER_YEAR.sub(" ", text), None
    if found := _CLOCK.search(text):
        if (clock := _clock(found)) is None:
            return None
        text = f"{text[: found.start()]} {text[found.end() :]}".strip()
    written = _calendar_date(text)
    return written and written._replace(clock=clock)


def month_number(cell: str) -> int | None:
    """The month that a cell names in words, from 1, or None."""
    return MONTHS.get(_plain(cell).rstrip("."))


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(char for char in unicodedata.normalize("NFKD", cell) if not unicodedata.combining(char))
    return cell.lower().replace("\u2212", "-")


def _clock(found: re.Match[str]) -> Clock | None:
    hour = int(found[1])
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = 3600 * hour + 60 * int(found[2] or 0) + float((found[3] or "0").replace(",", "."))
    return Clock(seconds, found[5] or found[6] or "") if seconds <= 86_400 else None


def _calendar_date(text: str) -> Written | None:
    numbers, months = [], []
    for token in _TOKEN.findall(text):
        if token.isascii() and token.isdigit():
            numbers.append(token)
        elif token in MONTHS:
            months.append(MONTHS[token])
        elif not _FILLER.fullmatch(token):
            return None
    if len(numbers) + len(months) == 2 and (months or _YEAR_AND_MONTH.fullmatch(text)):  # a month means its first day
        numbers.sort(key=len, reverse=True)
        if not numbers or len(numbers[0]) != 4:
            return None
        numbers.append("1")
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or any(len(number) > 2 for number in numbers):
        return None
    if months:
        return Written(int(year), months[0], int(numbers[0]), True, len(year) == 2)
    month, day = numbers if year_first else reversed(numbers)
    return Written(int(year), int(month), int(day), year_first, len(year) == 2)
