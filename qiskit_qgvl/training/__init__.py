"""Training: objectives, optimizers, the bound and baselines, and the trained model."""
