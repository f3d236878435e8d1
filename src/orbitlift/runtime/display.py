"""Numbers, names and tables as text, for terminals and notebooks."""

from __future__ import annotations

import decimal
import html
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

SHOWN_ROWS = 20
_DIRECT_BITS = 2000  # below the lowest limit that Python can be set to put on `str(int)`


def digits(number: int) -> str:
    """An integer of any size in decimal.

    `str` refuses more than 4,300 digits and takes quadratic time; `decimal` multiplies fast.
    """
    if number.bit_length() <= _DIRECT_BITS:
        return str(number)
    exact = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)

    @cache
    def power_of_two(bits: int) -> decimal.Decimal:
        return exact.power(2, bits)

    def convert(part: int, bits: int) -> decimal.Decimal:
        if bits <= _DIRECT_BITS:
            return decimal.Decimal(part)
        half = bits // 2
        high, low = part >> half, part & ((1 << half) - 1)
        return exact.fma(convert(high, bits - half), power_of_two(half), convert(low, half))

    return str(convert(number, number.bit_length()))


def scientific(log_value: float, places: int = 6) -> str:
    """The number whose natural log is given, also where it is beyond the range of a float.

    >>> scientific(math.log(114)), scientific(1396.0), scientific(-math.inf)
    ('114', '1.88407e+606', '0')
    """
    if log_value == -math.inf or abs(log_value) < 700:
        return f"{math.exp(log_value):.{places}g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    mantissa, _, carry = f"{10**fraction:.{places - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent) + int(carry):+d}"


def brief(number: int) -> str:
    """A count in full while it is short, and rounded after that."""
    return f"{number:,}" if number < 10**15 else scientific(math.log(number), 4)


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{brief(number)} {noun}s"


def plain(item: object) -> str:
    r"""A name or a value as one line of text that cannot drive a terminal.

    >>> print(plain("\x1b[2Jrain"), plain(True))
    \x1b[2Jrain true
    """
    text = str(item).lower() if isinstance(item, bool) else str(item)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listing(items: Sequence[object]) -> str:
    """A few names or values in full, and many by the first ones and the last."""
    shown = items if len(items) <= 8 else [*items[:5], "...", items[-1]]
    return ", ".join(map(plain, shown)) or "none"


def aligned(rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """The lines of a table whose columns are padded to one width."""
    listed = list(rows)
    widths = [max(map(len, column)) for column in zip(*listed, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in listed)


def text_table(title: str, rows: Iterable[Sequence[str]], total: int) -> str:
    """A title over the first of `total` rows."""
    return "\n".join([title, *aligned(islice(rows, SHOWN_ROWS)), *_rest(total)])


def html_table(title: str, rows: Iterable[Sequence[str]], total: int = 0) -> str:
    """Like `text_table`, for a notebook."""
    cell = '<td style="text-align:left">{}</td>'
    body = "".join(
        f"<tr>{''.join(cell.format(html.escape(text)) for text in row)}</tr>"
        for row in islice(rows, SHOWN_ROWS)
    )
    return _html_block(title, f"<table>{body}</table>{''.join(_rest(total))}")


def html_text(title: str, text: str) -> str:
    """Text that is already laid out, for a notebook."""
    return _html_block(title, f"<pre>{html.escape(text)}</pre>")


def _html_block(title: str, body: str) -> str:
    # The classes keep a notebook from typesetting names that hold dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>{body}</div>'


def _rest(total: int) -> list[str]:
    return [f"... and {total - SHOWN_ROWS:,} more"] if total > SHOWN_ROWS else []
