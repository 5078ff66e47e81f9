"""The CWN with ``fast=True``: on a CPU, each distinct state is computed once. Nothing is public."""
