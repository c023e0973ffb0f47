"""The compiled scan of a stderr log: which records differ only in what their reader ignores.

The scan interprets no statement. It gives each timed record a key: its message without the
duration, the literals and the comments, and with a count in place of each list. Records with one
key are read alike, so the plain reader need see only one of them. To keep text in a key is always
safe. Where the scan is not sure that it splits a text as ``sql.dialects`` does, it gives no key.

Texts and tables are bare pointers, as ``machine_code`` needs. Every text ends in a newline, so a
look at the next byte stays inside it. A function that takes ``at`` and ``out``, its places in the
text and in the keys, returns both as they are after it, or ``_LOST`` for the first.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from batchopt.ingest.postgres.scan.layout import (
    EXAMPLE,
    KEY_END,
    KEY_START,
    MICROSECONDS,
    PATTERN,
    PATTERN_WIDTH,
    PREFIX_END,
    PROCESS,
    ROW_WIDTH,
    SLOTS,
    START,
    UNKNOWN,
)

__all__ = ["compile_scan", "scan"]

Pointer = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_LOST = -1
_TAB, _NEWLINE, _SPACE, _QUOTE, _DOUBLE_QUOTE, _BACKSLASH = b"\t\n '\"\\"
_OPEN, _CLOSE, _OPEN_SQUARE, _CLOSE_SQUARE, _OPEN_CURLY, _CLOSE_CURLY = b"()[]{}"
_COMMA, _DOT, _COLON, _SEMICOLON, _DASH, _SLASH, _STAR, _DOLLAR, _HASH = b",.:;-/*$#"
_ZERO, _NINE, _A, _D, _E, _Z, _UNDERSCORE = b"09adez_"
_SMALL, _NOT_ASCII = 0x20, 0x80
#: Marks in a key. A text has these bytes only between quotes, or it gets no key.
_MESSAGE, _LIST, _STRING, _NUMBER, _COMMENT, _PARAMETERS = range(6)
#: What a string holds that its reader may mind.
_HAS_BACKSLASH, _HAS_SEMICOLON, _HAS_CURLY = 1, 2, 4
_DEEPEST, _DIMENSIONS = 50, 6

_LOG, _DETAIL, _MS = tuple(b"LOG"), tuple(b"DETAIL"), tuple(b" ms  ")
_DURATION, _STATEMENT = tuple(b"duration: "), tuple(b"statement: ")
_IN, _VALUES, _ARRAY = tuple(b"in"), tuple(b"values"), tuple(b"array")
_TAG, _TAG_START = tuple(b"batch_size"), tuple(b"batch")


def _part(function: Function) -> Function:
    """Compile as a part of ``scan``. Only the whole is cached, or called from Python."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@_part
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@_part
def _is_word(byte: int) -> bool:
    is_letter = _A <= byte | _SMALL <= _Z or byte >= _NOT_ASCII
    return is_letter or _is_digit(byte) or byte in (_UNDERSCORE, _DOLLAR)


@_part
def _is_control(byte: int) -> bool:
    return byte < _SPACE and byte not in (_TAB, _NEWLINE)


@_part
def _is_dollar_quote(text: Pointer, at: int) -> bool:
    return bool(text[at] == _DOLLAR and not _is_digit(text[at + 1]))


@_part
def _has(text: Pointer, at: int, end: int, word: tuple[int, ...], fold: int) -> bool:
    """Whether the word stands at ``at``; in either case, if ``fold`` is ``_SMALL``."""
    if at < 0 or at + len(word) > end:
        return False
    for byte in word:
        if text[at] | fold != byte:
            return False
        at += 1
    return True


@_part
def _after_spaces(text: Pointer, at: int, end: int) -> int:
    while at < end and text[at] in (_SPACE, _NEWLINE, _TAB):
        at += 1
    return at


@_part
def _number(text: Pointer, at: int) -> tuple[int, int]:
    """The end of the digits at ``at``, and their value."""
    value = 0
    while _is_digit(text[at]):
        value = 10 * value + (text[at] - _ZERO)
        at += 1
    return at, value


@_part
def _copy(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> int:
    for offset in range(end - at):
        keys[out + offset] = text[at + offset]
    return out + end - at


@_part
def _put_mark(keys: Pointer, out: int, mark: int, count: int) -> int:
    keys[out] = mark
    for place in range(5):
        keys[out + 1 + place] = (count >> 8 * place) & 0xFF
    return out + 6


@_part
def _quoted(text: Pointer, at: int, end: int) -> tuple[int, int]:
    """The end of the string or quoted name that opens at ``at``, and what it holds."""
    quote, holds = text[at], 0
    is_escaped = text[at - 1] | _SMALL == _E
    at += 1
    while at < end:
        byte = text[at]
        at += 1
        if byte == quote:
            if text[at] != quote:
                return _LOST if is_escaped and holds & _HAS_BACKSLASH else at, holds
            at += 1
        holds |= (byte == _BACKSLASH) * _HAS_BACKSLASH | (byte == _SEMICOLON) * _HAS_SEMICOLON
        holds |= (byte == _OPEN_CURLY) * _HAS_CURLY
    return _LOST, holds


@_part
def _array_length(text: Pointer, at: int, end: int) -> int:
    """The items if the text from ``at`` to ``end`` is an array, and 0 if it is surely none.

    JSON objects pass for arrays, as they do in ``sql.arrays``.
    """
    first, second = text[at], text[at + 1]
    if first != _OPEN_CURLY:
        has_bounds = first == _OPEN_SQUARE and second not in (_OPEN_CURLY, _DOUBLE_QUOTE)
        return _LOST if has_bounds or not _SPACE < first < _NOT_ASCII else 0
    if text[end - 1] != _CLOSE_CURLY or second == _CLOSE_CURLY or not _SPACE < second < _NOT_ASCII:
        return _LOST  # It may be empty.
    items, depth, is_quoted = 1, 0, False
    at += 1
    while at < end - 1 and 0 <= depth < _DIMENSIONS:
        byte = text[at]
        is_quoted ^= byte == _DOUBLE_QUOTE
        if not is_quoted:
            items += (byte == _COMMA) & (depth == 0)
            depth += (byte == _OPEN_CURLY) - (byte == _CLOSE_CURLY)
        at += 2 if byte == _BACKSLASH else 1
    return _LOST if is_quoted or depth or at != end - 1 else items


@_part
def _put_string(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> tuple[int, int]:
    after, holds = _quoted(text, at, end)
    if after == _LOST:
        return _LOST, out
    length = _array_length(text, at + 1, after - 1) if holds & _HAS_CURLY else 0
    if length == _LOST:
        return after, _copy(text, at, after, keys, out)
    return after, _put_mark(keys, out, _STRING, 8 * length + holds)


@_part
def _is_comment(text: Pointer, at: int) -> bool:
    byte, following = text[at], text[at + 1]
    return bool(byte == following == _DASH or (byte == _SLASH and following == _STAR))


@_part
def _put_comment(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> tuple[int, int]:
    """A comment is dropped if it is in /* */, and has no tag and nothing that ``_quoted`` notes."""
    start, is_line = at, text[at] == _DASH
    is_kept = is_line
    at += 2
    while not (text[at] == _NEWLINE if is_line else text[at] == _STAR and text[at + 1] == _SLASH):
        byte = text[at]
        is_nested = byte == _SLASH and text[at + 1] == _STAR
        if at >= end or is_nested or _is_control(byte):
            return _LOST, out
        if byte == _UNDERSCORE and _has(text, at - 5, end, _TAG_START, _SMALL):
            if not _has(text, at - 5, end, _TAG, 0):
                return _LOST, out
            is_kept = True
        is_kept |= byte in (_SEMICOLON, _BACKSLASH)
        at += 1
    at += 0 if is_line else 2
    return at, _copy(text, start, at, keys, out) if is_kept else _put_mark(keys, out, _COMMENT, 0)


@_part
def _brackets(text: Pointer, at: int, end: int) -> tuple[int, int, int, int]:
    """The end of the brackets that open at ``at``, their items, depth, and what strings hold."""
    depth = deepest = holds = 0
    items = 1
    while at < end:
        byte = text[at]
        if _is_digit(byte) or byte == _SPACE:
            pass
        elif byte == _COMMA:
            items += depth == 1
        elif byte in (_QUOTE, _DOUBLE_QUOTE):
            at, more = _quoted(text, at, end)
            if at == _LOST:
                break
            holds |= more
            continue
        elif byte in (_OPEN, _OPEN_SQUARE):
            depth += 1
            deepest = max(deepest, depth)
        elif byte in (_CLOSE, _CLOSE_SQUARE):
            depth -= 1
            if depth == 0:
                return _LOST if deepest > _DEEPEST else at + 1, items, deepest, holds
        elif (
            byte in (_BACKSLASH, _SEMICOLON) or _is_comment(text, at) or _is_dollar_quote(text, at)
        ):
            break
        at += 1
    return _LOST, 0, 0, 0


@_part
def _put_list(
    text: Pointer, word: int, at: int, end: int, keys: Pointer, out: int
) -> tuple[int, int]:
    """Count the list that follows the word from ``word`` to ``at``, if it opens one."""
    has_rows = at - word == len(_VALUES) and _has(text, word, at, _VALUES, _SMALL)
    if has_rows or (at - word == len(_IN) and _has(text, word, at, _IN, _SMALL)):
        opener = _OPEN
    elif at - word == len(_ARRAY) and _has(text, word, at, _ARRAY, _SMALL):
        opener = _OPEN_SQUARE
    else:
        return at, out
    start = first = _after_spaces(text, at, end)
    if text[start] != opener:
        return at, out
    while first < end and text[first] in (opener, _SPACE, _NEWLINE, _TAB):
        first += 1
    is_value = _is_digit(text[first]) or text[first] in (_QUOTE, _DOLLAR, _DASH)
    if not (has_rows or is_value):  # It may be empty, or a subquery.
        return at, out
    rows = deepest = holds = 0
    while True:
        at, items, depth, more = _brackets(text, start, end)
        if at == _LOST:
            return _LOST, out
        rows, deepest, holds = rows + 1, max(deepest, depth), holds | more
        comma = _after_spaces(text, at, end)
        start = _after_spaces(text, min(comma + 1, end), end)
        if not (has_rows and text[comma] == _COMMA and text[start] == _OPEN):
            count = 64 * (rows if has_rows else items) + deepest
            return at, _put_mark(keys, out, _LIST, 8 * count + (holds & ~_HAS_CURLY))


@_part
def _put_word(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> tuple[int, int]:
    """A word with its list, or a mark for a number in plain digits."""
    start = at
    if _is_digit(text[at]):
        dot, _ = _number(text, at)
        at, _ = _number(text, dot + (text[dot] == _DOT))
        if not _is_word(text[at]) and text[at] != _DOT:
            keys[out], keys[out + 1] = _NUMBER, min(at - dot, 2)
            return at, out + 2
    while _is_word(text[at]) or (text[at] == _DOT and _is_digit(text[start])):
        if _is_dollar_quote(text, at):
            return _LOST, out
        at += 1
    return _put_list(text, start, at, end, keys, _copy(text, start, at, keys, out))


@_part
def _put_sql(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> int:
    last, before = text[end - 1], text[end - 2] | _SMALL
    if last == _DOT or (last == _CLOSE_SQUARE and before in (_D, _DOT)):
        return _LOST  # A log service's note that it truncated the line may end so.
    has_word = False  # Before the verb, a # is taken for a comment.
    while at < end:
        byte = text[at]
        if _is_word(byte):
            has_word = True
            at, out = _put_word(text, at, end, keys, out)
        elif byte == _QUOTE:
            at, out = _put_string(text, at, end, keys, out)
        elif byte == _DOUBLE_QUOTE:
            after, _ = _quoted(text, at, end)
            at, out = after, _copy(text, at, after, keys, out)
        elif _is_comment(text, at):
            at, out = _put_comment(text, at, end, keys, out)
        elif byte == _BACKSLASH or _is_control(byte) or (byte == _HASH and not has_word):
            return _LOST
        else:
            keys[out] = byte
            at, out = at + 1, out + 1
        if at == _LOST:
            return _LOST
    return out


@_part
def _put_parameters(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> int:
    keys[out] = _PARAMETERS
    out += 1
    while at < end:
        if text[at] == _QUOTE:
            at, out = _put_string(text, at, end, keys, out)
        else:
            keys[out] = text[at]
            at, out = _LOST if text[at] < _SPACE else at + 1, out + 1
        if at == _LOST:
            return _LOST
    return out


@_part
def _put_message(text: Pointer, at: int, end: int, keys: Pointer, out: int) -> tuple[int, int]:
    """The end of a timed message's key, and its microseconds."""
    if not _has(text, at, end, _DURATION, 0):
        return _LOST, 0
    digits = at + len(_DURATION)
    dot, whole = _number(text, digits)
    if not 0 < dot - digits <= 12 or text[dot] != _DOT:
        return _LOST, 0
    at, fraction = _number(text, dot + 1)
    if at != dot + 4 or not _has(text, at, end - 1, _MS, 0):
        return _LOST, 0
    at += len(_MS)
    if _has(text, at, end, _STATEMENT, 0):
        out = _put_sql(text, at + len(_STATEMENT), end, keys, _put_mark(keys, out, _MESSAGE, 0))
    else:  # A prepared statement's phases are paired by its exact text.
        out = _copy(text, at, end, keys, _put_mark(keys, out, _MESSAGE, end - at))
    return out, 1000 * whole + fraction


@_part
def _head(text: Pointer, start: int) -> tuple[int, int]:
    """The colon after a record's severity, and the first process number in square brackets."""
    at, process, is_open = start, 0, True
    while text[at] != _NEWLINE:
        if text[at] == _COLON and text[at + 1] == _SPACE and text[at + 2] == _SPACE:
            return at, process
        if text[at] == _OPEN_SQUARE and is_open and text[at + 1] != _ZERO:
            after, value = _number(text, at + 1)
            is_number = after > at + 1 and text[after] == _CLOSE_SQUARE
            process = value if is_number and after - at < 18 else 0
            is_open = not is_number and text[after] < _NOT_ASCII  # Other scripts have digits too.
        at += 1
    return _LOST, 0


@_part
def _record_end(text: Pointer, at: int, length: int) -> int:
    while True:
        while text[at] != _NEWLINE:
            at += 1
        if at + 1 == length or text[at + 1] != _TAB:
            return at
        at += 1


@_part
def _are_equal(text: Pointer, one: int, one_end: int, other: int, other_end: int) -> bool:
    if one_end - one != other_end - other:
        return False
    differences = 0
    for offset in range(one_end - one):
        differences |= text[one + offset] ^ text[other + offset]
    return differences == 0


@_part
def _slot(keys: Pointer, start: int, end: int, slots: Pointer, patterns: Pointer) -> int:
    """The key's place in the hash table, which holds each pattern's number plus 1."""
    code = 0
    for at in range(start, end):
        code = 33 * code + keys[at]
    slot = (code * 0x2545F4914F6CDD1D >> 40) & (SLOTS - 1)
    while slots[slot]:
        known = (slots[slot] - 1) * PATTERN_WIDTH
        if _are_equal(keys, start, end, patterns[known + KEY_START], patterns[known + KEY_END]):
            break
        slot = (slot + 1) & (SLOTS - 1)
    return slot


def scan(
    text: Pointer,
    length: int,
    by_process: int,
    rows: Pointer,
    keys: Pointer,
    patterns: Pointer,
    slots: Pointer,
) -> int:
    """Fill the tables for a text of whole records, and return the number of rows.

    ``by_process`` says that the first number in square brackets tells backends apart.
    """
    start = count = known = used = 0
    is_joinable = False
    while start < length:
        end, row = _record_end(text, start, length), count * ROW_WIDTH
        colon, process = _head(text, start)
        process *= by_process
        prefix_end, out, microseconds = colon - len(_LOG), _LOST, 0
        if prefix_end >= start and _has(text, prefix_end, end, _LOG, 0):
            out, microseconds = _put_message(text, colon + 3, end, keys, used)
        elif count:  # If this is no record, it may be the end of the one before.
            rows[row - ROW_WIDTH + PATTERN] = UNKNOWN
        if out != _LOST and end + 1 < length:
            colon, other = _head(text, end + 1)
            severity = colon - len(_DETAIL)
            if severity > end and _has(text, severity, colon, _DETAIL, 0):
                is_same = process > 0 and process == other
                if is_same or _are_equal(text, start, prefix_end, end + 1, severity):
                    end = _record_end(text, colon, length)
                    out = _put_parameters(text, colon + 3, end, keys, out)
        pattern = UNKNOWN
        if out != _LOST and end + 1 < length and 2 * known < SLOTS:
            slot = _slot(keys, used, out, slots, patterns)
            if not slots[slot]:
                place = known * PATTERN_WIDTH
                patterns[place + KEY_START], patterns[place + KEY_END] = used, out
                patterns[place + EXAMPLE] = count
                known, used = known + 1, out
                slots[slot] = known
            pattern = slots[slot] - 1
        if not (is_joinable and pattern == UNKNOWN):
            rows[row + START], rows[row + PREFIX_END] = start, prefix_end
            rows[row + PROCESS], rows[row + MICROSECONDS] = process, microseconds
            rows[row + PATTERN] = pattern
            count += 1
        start, is_joinable = end + 1, pattern == UNKNOWN
    rows[count * ROW_WIDTH + START] = length
    return count


def compile_scan() -> Any:
    """``scan`` as a C function."""
    octets, table = numba.types.CPointer(numba.uint8), numba.types.CPointer(numba.int64)
    signature = numba.int64(octets, numba.int64, numba.int64, table, octets, table, table)
    return numba.cfunc(signature)(scan)
