"""The tokens of each SQL dialect, as patterns that take whole stretches at the speed of C.

Every repeat is possessive, so matching takes linear time and constant memory. What a pattern
cannot express (dollar quotes, comments inside comments) is first rewritten by ``simplify``.
"""

import io
import re
from functools import cache

from batchopt.ingest import limits
from batchopt.model.errors import TooLargeError

__all__ = ["Dialect", "dialect_of", "many", "simplify", "too_deep"]


def many(*choices: str) -> str:
    """Any number of the choices, never given back.

    The inner atomic group works around possessive repeats of Python before 3.11.5, which lose
    their place when a choice fails part of the way.
    """
    return f"(?:(?>{'|'.join(choices)}))*+"


def _quoted(quote: str, backslash: bool = False) -> str:
    plain = f"[^{quote}\\\\]*+" if backslash else f"[^{quote}]*+"
    escape = f"(?:\\\\.|{quote}{quote})" if backslash else quote * 2
    return quote + plain + many(escape + plain) + quote


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.DOTALL)


_NUMBER = r"(?>0[xXbBoO][\da-fA-F_]++|(?:\d[\d_]*+\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?)(?!\w)"
_DEPTH = 4  # Brackets that the patterns follow; deeper ones are walked in Python.


class Dialect:
    """Patterns for PostgreSQL or MySQL, with or without backslash escapes in plain strings."""

    def __init__(self, mysql: bool, backslash: bool, ansi_quotes: bool) -> None:
        self.mysql, self.backslash = mysql, backslash
        string = _quoted("'", backslash)
        if mysql:
            name = _quoted("`") + ("|" + _quoted('"') if ansi_quotes else "")
            string += "" if ansi_quotes else "|" + _quoted('"', backslash)
            comment = r"/\*.*?\*/|(?:#|--(?=\s))[^\n]*+"
            special, lone = r"""'"`#/\-\\""", r"-(?!-\s)|/(?!\*)|\\N"
            opener = r"(?:in|values?){gap}(?=\()|values{gap}(?=row\b)|duplicate\b{gap}key\b"
        else:
            name = _quoted('"')
            escaped = _quoted("'", backslash=True)
            string = rf"(?<=[eE])(?<![\w$][eE]){escaped}|{string}"
            comment = r"/\*" + many(r"[^*/]++", r"\*(?!/)", r"/(?!\*)") + r"\*/|--[^\n\r]*+"
            special, lone = r"""'"$/\-\\""", r"\$\d|-(?!-)|/(?!\*)|(?<=[\w$])\$"
            opener = r"(?:in|values|any|all|some|unnest){gap}(?=\()|array{gap}(?=\[)"
        gap = many(r"\s++", comment)
        opener = "(?i:" + opener.replace("{gap}", gap) + ")"
        opaque = f"{string}|{lone}|{name}|{comment}"
        plain = rf"[^{special}()\[\]]"
        nested = ""
        for _ in range(_DEPTH):
            bracketed = rf"[(\[]{many(plain + '++', opaque + nested)}[)\]]"
            nested = "|" + bracketed
        initials = "iIvVdD" if mysql else "iIvVaAsSuU"  # Of the openers.
        spacing = rf"[^\w{special}]"
        simple_row = rf"\({plain}*+" + many(rf"(?:'[^'\\]*+'|{lone}){plain}*+") + r"\)"
        row = rf"(?i:row{gap})?" if mysql else ""

        #: All up to the next word that may open a list, and then that word.
        self.outside = _pattern(
            many(
                rf"[^\W{initials}]\w*+{spacing}*+",
                rf"(?!{opener})\w++{spacing}*+",
                spacing + "++",
                opaque,
            )
            + f"({opener})?"
        )
        self.plain_list = _pattern(rf"[(\[]{many(plain + '++', lone)}[)\]]")
        self.bracketed = _pattern(bracketed)
        self.not_commas = _pattern(f"{string}|{name}|{comment}{nested}")
        self.row = _pattern(rf"{row}{bracketed}(?:{gap}(,){gap})?")
        #: Rows, each with its comma, in which a quote can only open or close a string.
        self.simple_rows = _pattern(rf"(?:(?>{simple_row}\s*+,\s*+(?=\())){{1,2000}}+")
        self.row_start = _pattern(rf"{row}(?=\()")
        self.comma = _pattern(f"{gap},{gap}")
        self.to_punctuation = _pattern(many(rf"[^{special}()\[\],]++", opaque) + r"([()\[\],])")
        self.empty = _pattern(rf".{gap}[)\]]")
        self.subquery = _pattern(many(r"[\s(]++", comment) + r"(?i:select|with|values|table)\b")
        self.next_comment = _pattern(many(f"[^{special}]++", string, lone, name) + f"({comment})")
        #: A string or parameter that is a whole argument, but for casts and brackets.
        self.argument = _pattern(
            "(" + many(r"[\s(]++", r"(?i:cast)\b", comment) + ")"
            rf"(?:[eE]?({string})|\$(\d{{1,5}})\b)(?={gap}(?:[,)]|::|(?i:as)\b))"
        )
        prefix = r"(?i:[ebxn]|u&|_[a-z0-9]++ ?)?" if mysql else r"(?i:[ebxn]|u&)?"
        #: findall gives each token, with "" for a literal or parameter.
        self.tokens = _pattern(
            rf"{gap}(?:{prefix}(?:{string})|\$\d++|\\N|{_NUMBER}"
            rf"|([\w$]++|{name}|::|[<>!]=|<>|\|\||->>?|&&|@>|<@|.))"
        )


@cache
def dialect_of(mysql: bool, backslash: bool, ansi_quotes: bool = False) -> Dialect:
    """The dialect, compiled on first use."""
    return Dialect(mysql, backslash, ansi_quotes)


def too_deep() -> TooLargeError:
    """The error for SQL that nests past the limit."""
    return TooLargeError(
        f"a statement nests brackets or comments more than {limits.NESTING:,} deep, which is the "
        "limit. Cut it out of the log."
    )


_ESCAPED_STRING = r"(?<![\w$])[eE]" + _quoted("'", backslash=True)
_AWKWARD = _pattern(
    many(_ESCAPED_STRING, _quoted("'"), _quoted('"'), r"--[^\n\r]*+", r"[^\W\d][\w$]*+",
         r"[^'\"$/\w-]++", r"\d++|\$\d|-|/(?!\*)")
    + r"(/\*|\$(?:[^\W\d]\w*+)?\$)"
)  # fmt: skip
_COMMENT_MARK = re.compile(r"/\*|\*/")


def simplify(sql: str) -> str:
    """PostgreSQL text with dollar quotes as plain strings and no comment inside another."""
    text, position = io.StringIO(), 0
    while match := _AWKWARD.match(sql, position):
        start = match.end()
        if match[1] == "/*":
            depth = 1
            for mark in _COMMENT_MARK.finditer(sql, start):
                depth += 1 if mark[0] == "/*" else -1
                if depth > limits.NESTING:
                    raise too_deep()
                if not depth:
                    break
            else:
                break
            end = mark.end()
            simple = "/* " + re.sub("[*/]", " ", sql[start : mark.start()]) + " */"
        elif (close := sql.find(match[1], start)) >= 0:
            end = close + len(match[1])
            simple = " '" + sql[start:close].replace("'", "''") + "' "
        else:
            break
        text.write(sql[position : match.start(1)] + simple)
        position = end
    return text.getvalue() + sql[position:]
