"""The first two stages of a run: read the task from a dataset, and split it."""
