"""The field's benchmarks by name, each with its default task, metric and split."""

import difflib
import os
from collections.abc import Callable
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from torch_geometric.data import Data
from torch_geometric.datasets import ZINC, MoleculeNet, Planetoid
from torch_geometric.io import read_planetoid_data

from .generated import csl_task
from .graph_set import GraphSet
from .molecules import molecules_of
from .split_files import read_split_folder
from .storage import cached, download
from .table import normalize, read_sheet
from .tu import has_tu_files, read_tu_dataset

_ZINC_PARTS = ("train", "val", "test")
_ZINC_FILES = [f"{part}.{kind}" for part in _ZINC_PARTS for kind in ("pickle", "index")]
_PLANETOID_FILES = ("x", "tx", "allx", "y", "ty", "ally", "graph", "test.index")
_REGRESSION, _RARE_LABELS = ("esol", "freesolv", "lipo"), ("pcba", "muv")
# Only for naming near matches. Any other TU dataset is read all the same.
_COMMON_TU = "MUTAG PROTEINS NCI1 NCI109 ENZYMES DD PTC_MR COLLAB IMDB-BINARY REDDIT-BINARY"


def load_dataset(
    name: str,
    root: str | PathLike[str] = "data",
    *,
    split: str | PathLike[str] | None = None,
    node_features: str = "auto",
    progress: bool = False,
) -> list[Data]:
    """Read a benchmark from PyG's layout under `root`, and download it if it is missing.

    Raw files are only read. The list carries its default settings to `ablate`.

    Parameters
    ----------
    name : str
        ZINC (the subset of 12,000), CSL, Cora, CiteSeer, PubMed, a set of MoleculeNet such as
        ESOL, BBBP, HIV or Tox21, or a TU dataset. A local TU folder of that name wins.
    root : path
    split : str or path, optional
        In place of the default one: a folder of row numbers, or as in `read_molecules`.
    node_features : str
        For TU datasets, as in `read_tu_dataset`.
    progress : bool
    """
    root, known = Path(root).expanduser(), _SPELLINGS.get(name.casefold())
    if known is None or has_tu_files(root, name):
        dataset = _tu(root, name, node_features)
    elif node_features != "auto":
        raise ValueError(f"Only TU datasets have a choice of node features, and {known} is none.")
    elif known not in _READERS:
        return _molecule_net(root, known, split, progress)
    else:
        dataset = _READERS[known](root, known)
    if split == "scaffold" or (split is not None and os.path.isdir(split)):
        items = len(dataset) if len(dataset) > 1 else dataset[0].num_nodes
        is_folder = split != "scaffold"
        dataset.defaults["splits"] = read_split_folder(Path(split), items) if is_folder else split
    elif split is not None:
        raise ValueError(f"The split {str(split)!r} is no folder. Give one with row numbers.")
    return dataset


def _tu(root: Path, name: str, node_features: str) -> GraphSet:
    local = has_tu_files(root, name)
    try:
        dataset = read_tu_dataset(root, name, node_features=node_features)
    except FileNotFoundError as error:
        folders = [path.parent.name for path in root.glob("*/raw")]
        names = {each.casefold(): each for each in (*folders, *_COMMON_TU.split())} | _SPELLINGS
        near = dict.fromkeys(
            names[each] for each in difflib.get_close_matches(name.casefold(), names)
        )
        if local or not (others := [each for each in near if each != name]):
            raise
        raise FileNotFoundError(f"Did you mean {' or '.join(others)}? {error}") from error
    assert isinstance(dataset, GraphSet)
    dataset.name = name
    return dataset


def _require(kind: Any, name: str, folder: Path, files: list[str], **attributes: Any) -> None:
    missing = [file for file in files if not (folder / file).is_file()]
    if missing == files:
        download(kind, name, folder, f"Put {', '.join(files)}", **attributes)
    elif missing:
        raise FileNotFoundError(f"{folder / missing[0]} is missing. Put it beside the other files.")


def _zinc(root: Path, name: str) -> GraphSet:
    raw = root / name / "raw"
    _require(ZINC, name, raw, _ZINC_FILES)

    def opened(folder: Path, part: str = "train") -> ZINC:
        places = {"raw_dir": str(raw), "processed_dir": str(folder)}
        return type(name, (ZINC,), places)(str(root), subset=True, split=part)

    def fill(folder: Path) -> None:
        opened(folder)

    states = [(raw / file).stat() for file in _ZINC_FILES]
    inputs = raw.resolve(), version("torch_geometric"), [(s.st_size, s.st_mtime) for s in states]
    with cached(name, inputs, fill) as folder:
        parts = [[graph.clone() for graph in opened(folder, part)] for part in _ZINC_PARTS]
    ends = np.cumsum([0, *map(len, parts)])
    splits = {part: list(range(*ends[i : i + 2])) for i, part in enumerate(_ZINC_PARTS)}
    dataset = GraphSet(
        (graph for part in parts for graph in part),
        name=name,
        node_features="atom types",
        edge_features="bond types",
    )
    dataset.defaults.update(
        task="regression", categorical="auto", edge_features=True, splits=splits
    )
    return dataset


def _planetoid(root: Path, name: str) -> GraphSet:
    raw, files = root / name / "raw", [f"ind.{name.lower()}.{end}" for end in _PLANETOID_FILES]
    _require(Planetoid, name, raw, files, split="public")
    # An epoch is one step, on a few labels that a deep model would learn by heart.
    recipe = {"num_layers": 2, "dropout": 0.5, "norm": "layer", "learning_rate": 3e-3}
    dataset = GraphSet([read_planetoid_data(str(raw), name)], name=name, node_features="words")
    dataset.defaults.update(recipe)
    return dataset


def _csl(_: Path, name: str) -> GraphSet:
    return GraphSet(csl_task(), name=name, folds=5, ring_length=8)


def _molecule_net(root: Path, name: str, split: Any, progress: bool) -> GraphSet:
    key = next(key for key, entry in MoleculeNet.names.items() if entry[0] == name)
    _, _, stem, smiles_column, target_columns = MoleculeNet.names[key]
    raw = root / key / "raw"
    if not (path := raw / f"{stem}.csv.gz").is_file():
        _require(MoleculeNet, key, raw, [(path := raw / f"{stem}.csv").name])
    sheet = read_sheet(path, lambda header: bool({"smiles", "mol"} & set(map(normalize, header))))
    places = np.arange(len(sheet.header))
    columns = np.atleast_1d(places[target_columns]).tolist()
    if split is None:
        split = root / key / "split" if (root / key / "split").is_dir() else "scaffold"
    defaults = {"metric": "average_precision" if key in _RARE_LABELS else "roc_auc"}
    defaults = {"metric": "rmse", "task": "regression"} if key in _REGRESSION else defaults
    return molecules_of(
        sheet, int(places[smiles_column]), columns, split, progress, name=name, **defaults
    )


_READERS: dict[str, Callable[[Path, str], GraphSet]] = {
    "ZINC": _zinc,
    "CSL": _csl,
    **dict.fromkeys(("Cora", "CiteSeer", "PubMed"), _planetoid),
}
_SPELLINGS = {
    **{name.casefold(): name for name in _READERS},
    **{key: entry[0] for key, entry in MoleculeNet.names.items()},
    **{entry[0].casefold(): entry[0] for entry in MoleculeNet.names.values()},
    "molhiv": "HIV",
}
