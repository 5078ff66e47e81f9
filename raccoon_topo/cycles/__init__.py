"""The sampler: arrays in, arrays out. Nothing in this package is public."""
