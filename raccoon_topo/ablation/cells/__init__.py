"""The third stage of a run: lift the graphs for each arm, and keep them for its trainings."""
