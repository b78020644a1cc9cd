"""The command line, notebook runs, reports and batches."""

from posreg.workflow.analysis import Analysis, analyze
from posreg.workflow.screen_command import Screening
from posreg.workflow.settings import options_in

__all__ = ["Analysis", "Screening", "analyze", "options_in"]
