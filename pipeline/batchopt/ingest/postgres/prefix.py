"""The backend, database and user in a log_line_prefix."""

import re

from batchopt.model.errors import InputError

__all__ = ["Prefix"]

_TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)? [\w+:-]+?"
_SESSION = r"[0-9a-f]{8}\.[0-9a-f]{1,8}"
_ESCAPES = {
    "p": r"(?P<pid>\d+)",
    "c": rf"(?P<session>{_SESSION})",
    "u": "(?P<user>.{0,63}?)",
    "d": "(?P<database>.{0,63}?)",
    **dict.fromkeys("mts", _TIME),
    "n": r"\d+\.\d+",
    **dict.fromkeys("lxPQ", r"-?\d*"),
    "v": r"[\d/]*",
    "e": r"\w{5}",
    "%": "%",
}
_USUAL_BACKENDS = tuple(
    re.compile(pattern)
    for pattern in (
        r"\[([1-9]\d*)\]",
        r"\b(?:pid|proc|process)[=:] ?(\d+)",
        rf"(?<![\w.])({_SESSION})(?![\w.])",
        r"\[([1-9]\d*)-\d+\]",
        r"^\d{4}-\S+ [\d:.]+ \S+ (\d+):? ",
    )
)
_USER = re.compile(r"\b(?:user|usr)=([^,\s]*)")
_DATABASE = re.compile(r"\b(?:db|database|dbname)=([^,\s]*)")
_USER_AT_DATABASE = (
    re.compile(r":([^:]*)@([^:@]*):\[\d+\]:$"),  # Amazon RDS
    re.compile(r"\[\d+\] (?!.*[=:\[])(.*)@([^@]*) $"),  # Debian
    re.compile(r"([^\s:,\[\]]*)@([^\s:,@\[\]]*)(?=[\s:,\]]|$)"),
)


class Prefix:
    """Reads prefixes by the given log_line_prefix, or else by the usual conventions."""

    def __init__(self, setting: str | None) -> None:
        self._exact = None if setting is None else _compile(setting)

    def session(self, prefix: str) -> str:
        """What identifies the backend, or "" if nothing does."""
        if self._exact:
            fields = self._fields(prefix)
            return fields.get("session") or fields.get("pid") or ""
        for pattern in _USUAL_BACKENDS:
            if match := pattern.search(prefix):
                return match[1]
        return ""

    def origin(self, prefix: str) -> tuple[str | None, str | None]:
        """The database and the user, each None if the prefix lacks it."""
        if self._exact:
            fields = self._fields(prefix)
            return fields.get("database"), fields.get("user")
        database, user = _DATABASE.search(prefix), _USER.search(prefix)
        if database or user:
            return database[1] if database else None, user[1] if user else None
        for pattern in _USER_AT_DATABASE:
            if match := pattern.search(prefix):
                return match[2], match[1]
        return None, None

    def _fields(self, prefix: str) -> dict[str, str]:
        assert self._exact
        if not (match := self._exact.fullmatch(prefix)):
            raise InputError(
                "a record's prefix does not match --log-line-prefix. Give exactly what SHOW "
                "log_line_prefix prints, with its last space."
            )
        return match.groupdict()


def _compile(setting: str) -> re.Pattern[str]:
    pattern, seen = "", set()
    for padding, escape, literal in re.findall(r"(?s)%(-?\d*)(.)|(.)", setting):
        if literal:
            pattern += re.escape(literal)
        elif escape == "q":
            pattern += "" if "q" in seen else "(?:"
        else:
            repeated = escape in seen and escape in "pcud"
            field = ".{0,200}?" if repeated else _ESCAPES.get(escape, ".{0,200}?")
            pattern += f" *{field} *" if padding else field
        seen.add(escape)
    return re.compile(pattern + (")?" if "q" in seen else ""))
