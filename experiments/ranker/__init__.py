"""Train the ranker on simulations alone: `python -m experiments.ranker`."""
