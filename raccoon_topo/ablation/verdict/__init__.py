"""From predictions to an answer. It needs no model, and no torch.

A run's `record` goes to `decision`, which applies the rules of `questions`. `text` puts the
outcome into words, and `result` and `pooled` are the fronts that users see.
"""
