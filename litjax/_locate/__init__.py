"""`locate`, in five steps: read, `adjust`, `test`, `rank`, and `build` the report."""
