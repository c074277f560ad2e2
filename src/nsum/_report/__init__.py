"""The one-file report. Importing this package loads matplotlib, so it is imported on first use."""

from nsum._report.page import write_page, write_report

__all__ = ["write_page", "write_report"]
