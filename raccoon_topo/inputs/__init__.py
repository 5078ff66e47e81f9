"""Check what a caller gives, and turn graphs and cells into the arrays that `cycles` takes."""
