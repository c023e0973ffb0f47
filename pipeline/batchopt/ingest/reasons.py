"""Why a record was not used, and what to tell the user where that may bias the result."""

from collections.abc import Mapping

from batchopt.model.errors import Notice

NOT_BATCHED = "not a batched statement"
ONE_ITEM = "never more than one item"
NOT_CHOSEN = "not chosen with --job"
OTHER_MESSAGE = "other log message"
NOT_A_RECORD = "not a log record"
FAILED = "failed"
NO_DURATION = "no duration logged"
NO_TEXT = "duration without a statement"
NOT_EXECUTED = "parse or bind without an execution"
PLAN = "auto_explain plan"
LONE_FETCH = "fetch without its execution"
EMPTY_BATCH = "empty batch"
NO_PARAMETERS = "array parameter not logged"
TRUNCATED_PARAMETER = "array parameter truncated"
NOT_AN_ARRAY = "parameter is not an array"
SQUASHED = "list squashed, size unknown"
HIDDEN = "text hidden from this user"
UNREADABLE = "incomplete or unreadable SQL"
REPEATED = "statement repeated in one message"
BAD_TAG = "unusable batch_size tag"
AMBIGUOUS = "several lists vary"
ROWS_DIFFER = "rows written differ from rows listed"
TRANSLATED = "translated message"
CUT_SHORT = "last record cut short"
DAMAGED = "damaged record"
TOO_LONG = "past the limit on text outside lists"
TOO_MANY = "past the limit on distinct statements"
OUTSIDE_WINDOW = "outside the time window"
OTHER_DATABASE = "other database"
OTHER_USER = "other user"
DUPLICATE = "same events as another source"
NO_SIZE = "no batch size known"
CONTROLLER = "transaction controller"
COPY = "COPY or LOAD DATA, size unknown"
MIXED = "in a transaction that mixes statements"
ROLLED_BACK = "in a transaction that failed or was rolled back"
INCOMPLETE = "in a transaction that is not logged whole"
NO_TRANSACTION = "outside a transaction, commit not timed"

#: Reason -> the warning's code, and what follows "N records were left out: ".
_ADVICE = {
    NO_TEXT: (
        "durations-without-text",
        "their durations were logged without the statement, as log_duration does for those under "
        "a threshold. Set log_min_duration_statement = 0.",
    ),
    LONE_FETCH: (
        "lone-fetch",
        "they fetch more rows for an execution that is not known, whose time is too short "
        "without them. Fetch each result at once while measuring.",
    ),
    NO_PARAMETERS: (
        "parameters-missing",
        "the batch is an array parameter that was not logged, so its size is unknown. Set "
        "log_parameter_max_length = -1 and log_error_verbosity = default, or tag the statement "
        "with /* batch_size=K */.",
    ),
    TRUNCATED_PARAMETER: (
        "parameters-truncated",
        "the array parameter was truncated, so its size is unknown and the large batches are "
        "missing. Set log_parameter_max_length = -1.",
    ),
    SQUASHED: (
        "lists-squashed",
        "pg_stat_statements squashed lists of all lengths into one entry, so their size is "
        "unknown. Read the server's log instead, with log_min_duration_statement = 0.",
    ),
    HIDDEN: (
        "statements-hidden",
        "pg_stat_statements shows other users' statements only to a superuser or a member of "
        "pg_read_all_stats. Export it as one of those.",
    ),
    UNREADABLE: (
        "unreadable-sql",
        "their SQL is truncated, or has a quote or bracket that does not close. If a log service "
        "shortens or rewraps long lines, read the server's own file.",
    ),
    REPEATED: (
        "statement-repeated",
        "each holds several statements under one duration. Tag them with /* batch_size=K */ to "
        "say what the batch is.",
    ),
    COPY: (
        "copy-without-size",
        "the log does not say how many rows a COPY or LOAD DATA held. Tag the statement with "
        "/* batch_size=K */, or time it with `batchopt measure`.",
    ),
    MIXED: (
        "transactions-mixed",
        "transactions are the batches, and theirs hold other kinds of statement too. "
        "--batch-unit statement reads them.",
    ),
    ROLLED_BACK: (
        "transactions-rolled-back",
        "their transactions failed or were rolled back, in whole or to a savepoint. If large "
        "batches fail more often, they cost more than the times show.",
    ),
    INCOMPLETE: (
        "transactions-incomplete",
        "their transactions are not in one file from start to end, or lost a record to a filter, "
        "a threshold or damage. --batch-unit statement reads them.",
    ),
    NO_TRANSACTION: (
        "outside-transactions",
        "transactions are the batches, and these were sent outside one, by the extended protocol, "
        "whose times lack the commit. --batch-unit statement reads them.",
    ),
    BAD_TAG: ("bad-tag", "a batch_size tag must be one whole number of at least 1."),
    ROWS_DIFFER: (
        "rows-differ",
        "an INSERT wrote another number of rows than it lists, so it failed, was truncated in the "
        "log, or was sent in bulk.",
    ),
    TRANSLATED: (
        "translated-messages",
        "the server's messages are translated into another language. Set lc_messages = 'C', "
        "and log again.",
    ),
    CUT_SHORT: (
        "cut-short",
        "the last record of a source is cut short (truncated), as when it is still being written.",
    ),
    DAMAGED: (
        "damaged-records",
        "they are damaged or broken up by other text. Read the server's own file if you can.",
    ),
    TOO_LONG: ("statement-too-long", "their SQL has millions of tokens outside its lists."),
    TOO_MANY: (
        "too-many-statements",
        "the source has more kinds of statement and list lengths than are kept. Narrow it with "
        "--database, --user, --since or --until.",
    ),
    NO_SIZE: (
        "no-size",
        "no batch size is known for their script or label. See --scripts (pgbench) and "
        "--size-pattern (JMeter).",
    ),
}


def notices_for(skipped: Mapping[str, int]) -> list[Notice]:
    """A warning for each reason that is more than noise."""
    return [
        Notice(code, f"{count:,} {'record was' if count == 1 else 'records were'} left out: {text}")
        for reason, (code, text) in _ADVICE.items()
        if (count := skipped.get(reason, 0)) > 0
    ]
