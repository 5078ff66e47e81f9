"""One training: its model, its batches, and the trainer that turns it into predictions.

`job` has the records and the `Trainer` interface. `trainers` has our loop and a caller's function
as the two trainers, and `train`, which any process can call on a job.
"""
