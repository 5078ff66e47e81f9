"""From predictions to an answer: metrics, intervals and the result.

Of the ablation, it imports nothing else, and it needs no model.
"""
