"""Values as people type them, in a flag or in a file. Each parser raises ValueError."""

import math
import re

MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}"

_SWITCHES = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


def parse_number(text: str) -> float:
    """With a decimal point or comma, and any kind of minus sign."""
    plain = re.sub(f"[{MINUS_SIGNS}]", "-", text).replace(",", ".").replace("\N{INFINITY}", "inf")
    try:
        value = float(re.sub(r"^\s*([-+])\s+", r"\1", plain))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ValueError(f"{text!r} is not a number")
    return value


def parse_whole_number(text: str) -> int:
    """48000, 48,000, 48 000 Hz and 48k are the same."""
    digits = re.sub(
        r"(?<=\d)[,'\s](?=\d{3}\b)", "", text.strip().lower().removesuffix("hz").strip()
    )
    if re.fullmatch(r"[-+]?0x[0-9a-f]+", digits):
        return int(digits, 16)
    value = round(parse_number(digits.removesuffix("k")) * (1000 if digits.endswith("k") else 1), 6)
    if not value.is_integer():
        raise ValueError(f"{text!r} is not a whole number")
    return int(value)


def parse_decibels(text: str) -> float:
    return parse_number(re.sub(r"(?i)db\s*$", "", text))


def parse_switch(text: str) -> bool:
    if (word := text.strip().lower()) not in _SWITCHES:
        raise ValueError(f"write {text!r} as true or false")
    return _SWITCHES[word]


def parse_numbers(text: str, lowest: int = 1) -> tuple[int, ...]:
    """A list of channels or the like: 1 or 3,4 or 1-6."""
    numbers: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(rf"\s*(\d{{1,4}})\s*(?:[-{MINUS_SIGNS}]\s*(\d{{1,4}})\s*)?", part)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else ()
        if not span or span[0] < lowest or len(numbers) > 9999:
            raise ValueError(f"write {text!r:.60} like 1 or 3,4 or 1-6, counting from {lowest}")
        numbers += span
    return tuple(numbers)


def parse_seconds(text: str) -> float:
    """90, 90s, 1:30 or 0:01:30.5."""
    time = re.fullmatch(r"\s*((?:\d{1,6}:){0,2})(\d{1,9}(?:[.,]\d*)?|[.,]\d+)\s*s?\s*", text)
    if not time:
        raise ValueError(f"write {text!r} like 90 or 1:30.5")
    minutes = 0
    for part in time[1].split(":")[:-1]:
        minutes = 60 * minutes + int(part)
    return 60 * minutes + parse_number(time[2])
