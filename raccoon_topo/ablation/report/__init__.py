"""A result as a page, as tables and as the parts of a paper. It needs no torch.

`writing` writes a report, of which `page` makes the HTML and `paper` the LaTeX. Both set the tables
of `verdict.tables`, and the drawings of `figures`.
"""
