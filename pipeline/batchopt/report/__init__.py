"""The tuning report: words, tables and plots from a finished recommendation."""

from batchopt.report.rendering import report_files, write_report

__all__ = ["report_files", "write_report"]
