# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol sequences as people type them."""

import math
import re
import unicodedata
from typing import Any

import numpy as np

from .. import _native, checks
from ..checks import Array

_NAMED_BITS = {
    "paper5": "00010",
    "paper10": "1111101010",
    "barker7": "1110010",
    "barker11": "11100010010",
    "barker13": "1111100110101",
}
# The middle term of a primitive trinomial x^degree + x^term + 1, by degree.
_TRINOMIALS = {4: 3, 5: 3, 6: 5, 7: 6}
NAMES = (*_NAMED_BITS, *(f"mseq{2**degree - 1}" for degree in _TRINOMIALS))
_FORMS = (
    "symbols (1,-1,1 or +-+ or 1+1j), phases in cycles (@3/8), bits (101), hex (0x5), data*COUNT, "
    f"or a name ({', '.join(NAMES)})"
)


def _m_sequence(degree: int) -> str:
    bits = [1] * degree
    while len(bits) < 2**degree - 1:
        bits.append(bits[-degree] ^ bits[-_TRINOMIALS[degree]])
    return "".join(map(str, bits))


_NAMED_BITS.update({f"mseq{2**degree - 1}": _m_sequence(degree) for degree in _TRINOMIALS})


def _spelled_bits(word: str) -> str | None:
    """The bits that a word of bits, signs, hex digits or a name stands for."""
    if re.fullmatch(r"0x[0-9a-f_]+", word):
        return "".join(f"{int(digit, 16):04b}" for digit in word[2:].replace("_", ""))
    if re.fullmatch(r"0b[01_]+|[01][01_]+", word):
        return word.removeprefix("0b").replace("_", "")
    if re.fullmatch(r"[+-]+", word):
        return word.replace("+", "1").replace("-", "0")
    return _NAMED_BITS.get(checks.squeeze(word))


def _fraction(word: str) -> float:
    top, _, bottom = word.partition("/")
    if not math.isfinite(value := float(top) / (float(bottom or 1) or math.nan)):
        raise ValueError(word)
    return value


def _word_symbols(word: str) -> list[complex]:
    bits = _spelled_bits(word)
    if bits:
        return [1 if bit == "1" else -1 for bit in bits]
    if word in ("data", "x", "?", "nan", "np.nan"):
        return [np.nan]
    if word.startswith("@"):  # rounded, so that half a cycle is exactly -1
        return [complex(np.exp(2j * np.pi * _fraction(word[1:])).round(12))]
    return [complex(re.sub(r"i$", "j", word))]


def _repeat_groups(plain: str) -> str:
    """Spells out each (WORDS)*N."""
    room = 20 * _native.MAX_SYMBOLS  # characters

    def repeat(match: re.Match[str]) -> str:
        nonlocal room
        if (room := room - int(match[2]) * (len(match[1]) + 1)) < 0:
            return f"x*{_native.MAX_SYMBOLS + 1}"  # which is then refused as too long
        return ",".join([match[1]] * int(match[2])) or match[0]

    return re.sub(r"\(([^()]*)\)\*(\d{1,9})", repeat, plain)


def _words(typed: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", typed).lower()
    plain = re.sub("[\u2010-\u2015\u2212]", "-", plain)
    plain = re.sub(r"\s*\*\s*", "*", plain)
    plain = _repeat_groups(plain)
    plain = re.sub(r"\b(barker|paper|m-?seq)\s+(?=\d)", r"\1", plain)
    plain = re.sub(r"(?<=[\d.]) +([+-]) +(?=[\d.]+[ij]\b)", r"\1", plain)
    return re.findall("[^\\s,;\\[\\](){}'\"\u2018\u2019\u201c\u201d\ufeff]+", plain)


def parse_symbols(typed: str, name: str = "symbols") -> Array:
    """The symbols that a text stands for, with NaN for data.

    Words may be mixed, and WORD*N or (WORDS)*N repeats. Bit 1 is +1 and bit 0 is -1. Lone numbers
    are symbols, unless all of them are 0 or 1: then they are bits.

    >>> parse_symbols("0b110, data*2, -1").real.tolist()
    [1.0, 1.0, -1.0, nan, nan, -1.0]
    """
    words = _words(typed)
    stems = [word.partition("*")[0] for word in words]
    zero_is_bit = not any(
        re.match(r"[+-]?\.?\d", stem) and stem not in ("0", "1") and not _spelled_bits(stem)
        for stem in stems
    )
    symbols: list[complex] = []
    for word, stem in zip(words, stems, strict=True):
        try:
            part = [-1 + 0j] if stem == "0" and zero_is_bit else _word_symbols(stem)
            repeats = checks.whole(name, int(word[len(stem) + 1 :]), 1) if "*" in word else 1
        except ValueError:
            raise checks.refusal(name, typed, f"{_FORMS}; {word[:40]!r} is none") from None
        if len(symbols) + len(part) * repeats > _native.MAX_SYMBOLS:
            raise checks.refusal(name, typed, f"at most {_native.MAX_SYMBOLS} symbols long")
        symbols += part * repeats
    if not symbols:
        raise checks.refusal(name, typed, _FORMS)
    return checks.complex_vector(name, symbols)


def as_symbols(name: str, value: Any) -> Array:
    """Symbols from a text or from a sequence of numbers."""
    if isinstance(value, str):
        return parse_symbols(value, name)
    if isinstance(value, int):
        raise checks.refusal(name, value, "a list, or in quotes, such as '10110' or '0x1ACF'")
    return checks.complex_vector(name, value)


def as_phases(value: Any, count: int) -> Array:
    """`count` phases in cycles, from numbers or from text such as "0, 3/8, (0, 0.5)*4"."""
    allowed = f"{count} real numbers, one for each data symbol"
    try:
        numbers = value
        if isinstance(value, str):
            numbers = []
            for stem, _, repeats in (word.partition("*") for word in _words(value)):
                numbers += [_fraction(stem)] * min(int(repeats or 1), count + 1)
                checks.whole("phases", len(numbers), 1, count)
        phases = np.asarray(numbers).astype(float, casting="same_kind")
    except (ValueError, TypeError):
        raise checks.refusal("phases", value, allowed) from None
    if phases.shape != (count,) or not np.isfinite(phases).all():
        raise checks.refusal("phases", value, allowed)
    return phases
