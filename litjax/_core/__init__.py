"""Types and numerical tools that every method shares."""
