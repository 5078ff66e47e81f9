"""From predictions to an answer. It needs no model, and no torch.

A run's `record` gives `estimates` of its leads, and the rules of `questions` decide on them.
`wording` puts the outcome into sentences, `verdict` holds it, and `tables` tabulates it. `result`
and `pooled` are what users see, and `upgrade` reads what earlier releases stored.
"""
