"""The CWN as the ablation trains it on a CPU: each distinct state is computed once.

It imports the rest of `nn`, and nothing in it is public.
"""

from .model import FastCWN

__all__ = ["FastCWN"]
