"""Our liftings inside TopoBench. Start it with ``python -m raccoon_topo.topobench``.

It imports `pyg`. TopoBench itself is imported only by `liftings` and `run`, once they are needed.
"""

from pathlib import Path

from .fields import topobench_fields
from .logs import read_logs

__all__ = ["CONFIG_DIR", "read_logs", "register", "topobench_fields"]

CONFIG_DIR = Path(__file__).parent / "configs"


def register() -> None:
    """Add this package's liftings to TopoBench's table of transforms.

    They get the names `RaccoonRingLifting`, `RaccoonRandomCellLifting` and `RaccoonNoCellLifting`,
    which the Hydra configs in `raccoon_topo.topobench.CONFIG_DIR` use. Call this function in a
    script of your own, and give Hydra that folder as ``--config-dir``. The launcher
    ``python -m raccoon_topo.topobench`` does both for you.

    Raises
    ------
    ImportError
        If TopoBench is not installed.

    Examples
    --------
    >>> from raccoon_topo import topobench
    >>> topobench.register()  # doctest: +SKIP
    """
    try:
        from topobench.transforms import TRANSFORMS
    except ImportError as error:
        raise ImportError(
            f"TopoBench cannot be imported ({error}). Install it from its repository, with its "
            "dependencies, in this environment."
        ) from error

    from .liftings import LIFTINGS

    TRANSFORMS.update({lifting.__name__: lifting for lifting in LIFTINGS})
