"""Read a whole text of numbers with array operations, however they are spelled."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from lrgls_plugin.costs import integer_array
from lrgls_plugin.limits import MAX_DIGITS

DECIMAL = re.compile(rb"[-+]?(\d{1,%d}\.?\d{0,99}|\.\d{1,99})([eE][-+]?\d\d?)?" % (MAX_DIGITS // 2))
_INTEGER = re.compile(rb"[-+]?\d{1,%d}" % MAX_DIGITS)
_PIECE = 2**21  # bytes; a signal is heard between two of them
_LONGEST = 18  # characters of a word that surely fits 62 bits
_DIGIT, _SIGN, _POINT, _SPACE, _OTHER = range(5)
_CLASSES = bytes(
    next(
        (k for k, own in enumerate((b"0123456789", b"+-", b".", b" \t\n\f\v")) if c in own), _OTHER
    )
    for c in range(256)
)


class Numbers(NamedTuple):
    """Word k is digits[k] / 10**places[k]."""

    digits: np.ndarray  # int64, or Python's integers
    places: np.ndarray  # int8 or int16
    is_decimal: np.ndarray  # written with a point or an exponent
    words: dict[bytes, np.ndarray]  # the ranks of the words that are no numbers; those count as 1

    def scaled(self, ranks: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, int]:
        """These numbers over their common power of ten, and that power."""
        digits, places = self.digits[ranks], self.places[ranks].astype(np.int64)
        most = int(places.max(initial=0))
        if most:
            rough = (
                np.abs(digits).max() * 10.0 ** min(most - places.min(), 99)
                if digits.dtype != object
                else np.inf
            )
            dtype = np.int64 if rough < 2**62 and most <= _LONGEST else object
            digits = digits.astype(dtype) * 10 ** (most - places).astype(dtype)
        return integer_array(digits), 10**most


def integer(word: bytes) -> int | None:
    return int(word) if _INTEGER.fullmatch(word) else None


def numbers_in(text: bytes) -> Numbers:
    pieces, words, first, count = list[Numbers](), dict[bytes, list[np.ndarray]](), 0, 0
    while first < len(text) or not pieces:
        space = re.compile(rb"\s|$").search(text, min(first + _PIECE, len(text)))
        assert space
        pieces.append(_piece(text[first : space.end()]))
        for word, ranks in pieces[-1].words.items():
            words.setdefault(word, []).append(ranks + count)
        first, count = space.end(), count + len(pieces[-1].digits)
    digits, places, is_decimal = map(np.concatenate, zip(*[p[:3] for p in pieces], strict=True))
    return Numbers(digits, places, is_decimal, {w: np.concatenate(r) for w, r in words.items()})


def _piece(text: bytes) -> Numbers:
    classes = np.frombuffer(b"%c%b%c" % (_SPACE, text.translate(_CLASSES), _SPACE), np.uint8)
    inside = classes != _SPACE
    edges = np.flatnonzero(inside[1:] != inside[:-1])
    starts, ends = edges[::2], edges[1::2]  # in the text
    signs, points, others = (np.flatnonzero(classes == k) for k in (_SIGN, _POINT, _OTHER))
    wrong_signs = signs[inside[signs - 1] | (classes[signs + 1] != _DIGIT)]
    wrong_points = points[(classes[points - 1] != _DIGIT) & (classes[points + 1] != _DIGIT)]
    pointed = np.searchsorted(starts, points) - 1
    # Whatever is unusual gets a closer look, word by word.
    unusual = ends - starts > _LONGEST
    unusual[np.searchsorted(starts, np.concatenate((wrong_signs, wrong_points, others))) - 1] = True
    unusual[pointed[1:][pointed[1:] == pointed[:-1]]] = True
    places, is_decimal = np.zeros(len(starts), np.int16), np.zeros(len(starts), bool)
    places[pointed], is_decimal[pointed] = np.minimum(ends[pointed] - points, 999), True
    ranks, plain = np.flatnonzero(unusual), text
    if len(ranks):
        lengths = (ends - starts)[ranks]
        blanked = np.frombuffer(text, np.uint8).copy()
        blanked[np.repeat(ends[ranks] - lengths.cumsum(), lengths) + np.arange(lengths.sum())] = 32
        blanked[starts[ranks]] = ord("1")
        plain, places[ranks] = blanked.tobytes(), 0
    plain = plain.replace(b".", b"") if len(points) else plain
    digits = np.fromstring(plain, np.int64, sep=" ") if len(starts) else np.zeros(0, np.int64)
    spelled: dict[bytes, list[int]] = {}
    for rank, a, b in zip(
        ranks.tolist(), starts[ranks].tolist(), ends[ranks].tolist(), strict=True
    ):
        spelled.setdefault(text[a:b], []).append(rank)
    words, found = {}, []
    for word, own in spelled.items():
        if (number := _unusual(word)) is None:
            words[word] = np.array(own)
        else:
            found += [(rank, *number) for rank in own]
    if found:
        at, values, own_places, decimal = map(list, zip(*found, strict=True))
        parsed = integer_array(values)
        digits = digits.astype(parsed.dtype)
        digits[at], places[at], is_decimal[at] = parsed, own_places, decimal
    return Numbers(digits, places, is_decimal, words)


def _unusual(word: bytes) -> tuple[int, int, bool] | None:
    if (number := integer(word)) is not None:
        return number, 0, False
    if not DECIMAL.fullmatch(word):
        return None
    if b"e" in word or b"E" in word:
        word = format(Decimal(word.decode()), "f").encode()
    whole, _, fraction = word.partition(b".")
    return int(whole + fraction), len(fraction), True
