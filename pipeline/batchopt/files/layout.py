"""Where a study's files go, below the working directory or ``-o``."""

from pathlib import Path

DESIGN = Path("designs/design.json")
MEASUREMENTS = Path("data/measurements.csv")
TIMINGS = Path("data/ingested.json")
TIMINGS_TABLE = Path("data/ingested.csv")
FIT = Path("fits/fit.json")
SOLUTION = Path("reports/solution.json")
RESULT = Path("reports/result.json")
VALIDATION = Path("reports/validation.json")
REPORT_HTML = Path("reports/report.html")
REPORT_MARKDOWN = Path("reports/report.md")
SWEEP = Path("reports/sweep.json")
