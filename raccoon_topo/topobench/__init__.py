"""Our liftings inside TopoBench. Start it with ``python -m raccoon_topo.topobench``.

It imports `pyg`. TopoBench itself is imported only by `liftings`, when `register` is called.
"""

from pathlib import Path

from .fields import topobench_fields
from .logs import read_logs

__all__ = ["CONFIG_DIR", "read_logs", "register", "topobench_fields"]

CONFIG_DIR = Path(__file__).parent / "configs"


def register() -> None:
    """Add our liftings to TopoBench's transforms, under the names that our configs use."""
    try:
        from topobench.transforms import TRANSFORMS
    except ImportError as error:
        raise ImportError(
            f"TopoBench cannot be imported ({error}). Install it from its repository, with its "
            "dependencies, in this environment."
        ) from error

    from .liftings import LIFTINGS

    TRANSFORMS.update({lifting.__name__: lifting for lifting in LIFTINGS})
