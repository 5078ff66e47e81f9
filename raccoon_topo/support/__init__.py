"""What the public functions share: checks of graphs and arguments, warnings and types."""
