"""A run as a whole: `outline`, then `drawing`, then `plan`, then `run`, then `summary`.

`checks` asks whether the arms can be told apart, and `folder` stores what is done.
"""
