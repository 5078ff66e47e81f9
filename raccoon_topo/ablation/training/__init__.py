"""The fourth stage of a run: train each arm on each fold.

`job` has the records and the `Trainer` interface, of which `loop` and `function` are the two kinds.
"""
