"""The command line, notebook runs, batches and the book."""

from posreg.workflow.analysis import Analysis, analyze

__all__ = ["Analysis", "analyze"]
