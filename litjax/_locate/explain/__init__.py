"""From verdicts to the findings and notes of a report."""
