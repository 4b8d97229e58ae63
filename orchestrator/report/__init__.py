"""A run folder as one HTML page that works offline."""

from orchestrator.report.page import write_report

__all__ = ["write_report"]
