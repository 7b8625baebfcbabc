"""What `locate` returns, and its forms: text, frames, files, plots and a page.

Opening a saved report needs no JAX.
"""

from litjax.report.evaluation import Evaluation
from litjax.report.finding import Finding
from litjax.report.report import Report

__all__ = ["Evaluation", "Finding", "Report"]
