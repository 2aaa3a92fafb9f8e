"""Tells categories from numbers and dates that a reader has left as text."""

import datetime
import re
from collections.abc import Mapping, Sequence

import numpy as np

from .._typing import Indices, Mask

# A sign, currency or bracket; digits in any grouping; an exponent; and a unit.
_NUMBER = re.compile(
    r"(?:[A-Z]{3}\s|[A-Z]{1,2}(?=\$))?[^\w#]{0,4}\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)?"
    r"(?P<unit>[^\d.,'\s][^\d]{0,15}[23]?)?"
)
# Text that only starts with a number: an ordinal, a street address, or a version or an
# IP address, whose dots do not mark thousands. One street alone would pass for a unit.
_LABEL = re.compile(
    r"(?i:\d+(?:st|nd|rd|th)\b.*)"
    r"|\d+[A-Za-z]?,? [A-Z][a-z]+\.?(?: [A-Z][\w.]*)+"
    r"|\d+[A-Za-z]?,? (?i:(?:rue|via|calle|avenue) .+|.+ (?:road|rd|street|st|lane|ave"
    r"|avenue|drive|way)\.?)"
    r"|(?!\d{1,3}(?:\.\d{3})+(?!\d))v?\d+(?:\.\d+){2,}(?:[-+A-Za-z].*)?"
)
_WHOLE_AND_WORD = re.compile(r"\d+,? ?[^\W\d].*")
# What people and spreadsheets write for a missing value.
_MARKER = re.compile(r"\W*|#.*|n[/.]?a\.?|nan|null|none|missing|unknown", re.IGNORECASE)
_RANGE = re.compile(r".*\d\s*(?:[-\u2013]|to)\s*\W?\d.*")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ].*)?")
_OTHER_DATE = re.compile(
    r"(?:\d{1,4}[-/]\d\d?[-/]\d{2,4}|\d\d?\.\d\d?\.\d{4}|(?:\d\d|\d{4})\.\d\d\.\d\d"
    r"|\d{4}\.\d\d?\.\d\d|\d\d?[- ][^\W\d]{3,9}[- ]\d{2,4}"
    r"|[^\W\d]{3,9} \d\d?, \d{4})(?:[T ].*)?"
)
# A column of numbers may have this many markers such as "#VALUE!", and this many units.
_MOST_MARKERS, _MOST_UNITS = 5, 3
#: Up to this many texts that repeat are the levels of a category, even "36 months".
FEW_LEVELS = 20


def _prevails(fits: Mask, counts: Indices) -> bool:
    """Tell whether the distinct values that fit are all but a few markers."""
    n_others = np.count_nonzero(~fits)
    most = fits.sum() > n_others or counts[fits].sum() > counts[~fits].sum()
    return bool(most and n_others <= max(_MOST_MARKERS, len(fits) / 10))


def _matching(pattern: re.Pattern[str], texts: Sequence[str]) -> Mask:
    return np.array([bool(pattern.fullmatch(text)) for text in texts])


def disguise(levels: Mapping[str, int]) -> str | None:
    """Tell whether texts with these counts are really "numbers" or "dates"."""
    texts, counts = list(levels), np.array(list(levels.values()))
    if len(texts) <= min(FEW_LEVELS, counts.sum() / 2):
        return None
    if _prevails(_matching(_ISO_DATE, texts) | _matching(_OTHER_DATE, texts), counts):
        return "dates"
    return "numbers" if _spells_numbers(texts, counts) else None


def is_word(text: str) -> bool:
    """Tell whether a text is no number, date, or mark for a missing value."""
    return not (_MARKER.fullmatch(text) or disguise({text: 1}))


def _spells_numbers(texts: Sequence[str], counts: Indices) -> bool:
    matches = [_NUMBER.fullmatch(text) for text in texts]
    units = np.array([(match["unit"] or "") if match else "?" for match in matches])
    fits = np.array([match is not None for match in matches])
    fits &= ~_matching(_LABEL, texts)
    # Counts of one thing share a few units. Many words are streets, seats or tickets.
    worded = fits & _matching(_WHOLE_AND_WORD, texts)
    if len(set(units[worded])) > _MOST_UNITS:
        fits &= ~worded
    # Bands such as "18-25" end in ones such as "65+", and are categories.
    return _prevails(fits, counts) and (fits | ~_matching(_RANGE, texts)).mean() > 0.7


def iso_dates(texts: Sequence[str]) -> list[datetime.datetime] | None:
    """Parse texts if all are ISO dates, the one form that can be read in one way."""
    if not all(map(_ISO_DATE.fullmatch, texts)):
        return None
    try:
        return [datetime.datetime.fromisoformat(text) for text in texts]
    except ValueError:
        return None
