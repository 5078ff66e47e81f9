"""TopoBench's own command, with the controls of its lifting before a run, and notes after it."""

from pathlib import Path
from typing import Any

import hydra
import topobench
from omegaconf import DictConfig, open_dict
from topobench.run import run
from topobench.transforms import TRANSFORMS
from topobench.utils import extras, get_metric_value

from .liftings import RaccoonControlLifting
from .logs import OWN_KEY
from .notes import Notes


def run_topobench() -> None:
    """Run what the command line asks for, as ``python -m topobench`` does."""
    configs = Path(topobench.__file__).parents[1] / "configs"
    hydra.main(version_base="1.3", config_path=str(configs), config_name="run.yaml")(_job)()


def _job(config: DictConfig) -> Any:
    if OWN_KEY in config:
        _set_own_arm(config)
    extras(config)
    metrics, made = run(config)
    data = made["datamodule"]
    sides = [each.data_lst for each in (data.dataset_train, data.dataset_val, data.dataset_test)]
    task = config.dataset.parameters
    notes = Notes.of(sides, made["model"].evaluator, task.task_level, task.num_classes)
    notes.save(Path(config.paths.output_dir))
    return get_metric_value(metrics, config.get("optimized_metric"))


def _set_own_arm(config: DictConfig) -> None:
    """Keep the lifting that the `config` names, or wrap it in its control."""
    liftings = _cell_liftings(config.get("transforms"))
    if len(liftings) != 1:
        raise ValueError(
            f"--cells own and matched need one lifting from graphs to cell complexes, and this "
            f"configuration has {len(liftings)}. Choose a dataset of graphs and a model for cells."
        )
    (lifting,) = liftings
    with open_dict(lifting):
        # Its configs ask for 3, on which its own CWN fails. No cell complex has that rank.
        lifting.complex_dim = 2
        if config[OWN_KEY] != "own":
            lifting.own = lifting.transform_name
            lifting.transform_name = RaccoonControlLifting.__name__
            lifting.has_cells = config[OWN_KEY] == "matched"
            # TopoBench keeps a cache for each set of arguments.
            lifting.cells_seed = config.seed if lifting.has_cells else None


def _cell_liftings(node: Any) -> list[DictConfig]:
    """Find the liftings to cell complexes, whose keys depend on how they were chosen."""
    if not isinstance(node, DictConfig):
        return []
    if "transform_name" not in node:
        return [lifting for child in node.values() for lifting in _cell_liftings(child)]
    # By name, since TopoBench loads its modules once more to list them.
    bases = [base.__name__ for base in TRANSFORMS.get(node.transform_name, object).__mro__]
    return [node] if "Graph2CellLifting" in bases else []
