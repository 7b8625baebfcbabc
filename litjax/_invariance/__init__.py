"""Tests that a column has the same distribution in every environment, and what to report."""
