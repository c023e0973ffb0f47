"""The lists in a statement, their lengths, and the statement with its literals taken out."""

from batchopt.ingest.sql.statements import Statement, StatementReader

__all__ = ["Statement", "StatementReader"]
