"""Residuals, and the tests of whether they changed."""
