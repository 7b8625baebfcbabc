"""From `marginals`, `regressions` and tests to `evidence`, which a `network` weighs."""
