"""What needs RDKit: graphs and scaffolds from SMILES."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.utils import from_smiles
from tqdm import tqdm

from .storage import cached

_WORTH_CACHING = 2000  # Molecules, of which about a thousand are read in a second.
_JOINED_ALONG = {"x": 0, "edge_index": 1, "edge_attr": 0}


def _rdkit() -> Any:
    try:
        import rdkit.Chem.Scaffolds.MurckoScaffold
    except ImportError as error:
        raise ImportError(
            "Molecules need RDKit. Install the molecules extra: pip install rdkit."
        ) from error
    return rdkit


def parse_molecules(smiles: Sequence[str], progress: bool) -> list[Data | None]:
    """Give PyG's graph of each molecule, with integer features, or None where there is none."""
    if len(smiles) < _WORTH_CACHING:
        return [_graph(text) for text in smiles]

    def fill(folder: Path) -> None:
        bar = tqdm(smiles, "Reading molecules", leave=False, delay=1, disable=not progress)
        graphs = list(map(_graph, bar))
        arrays: dict[str, Any] = {"parsed": [graph is not None for graph in graphs]}
        for key, axis in _JOINED_ALONG.items():
            parts = [graph[key].numpy() for graph in graphs if graph is not None]
            arrays[key] = np.concatenate(parts or [np.empty((0, 0))], axis).astype(np.int32)
            arrays[f"{key}_sizes"] = [part.shape[axis] for part in parts]
        np.savez_compressed(folder / "graphs.npz", **arrays)

    inputs = _rdkit().__version__, version("torch_geometric"), list(smiles)
    with cached("molecules", inputs, fill) as folder, np.load(folder / "graphs.npz") as arrays:
        fields = {
            key: iter(
                torch.from_numpy(arrays[key]).long().split(arrays[f"{key}_sizes"].tolist(), axis)
            )
            for key, axis in _JOINED_ALONG.items()
        }
        return [
            Data(**{key: next(parts).clone() for key, parts in fields.items()}, smiles=text)
            if parsed
            else None
            for text, parsed in zip(smiles, arrays["parsed"], strict=True)
        ]


def _graph(text: str) -> Data | None:
    try:
        with _rdkit().rdBase.BlockLogs():
            graph = from_smiles(text) if text.isascii() else None
    except ValueError:  # A charge or a bond that PyG has no code for.
        return None
    # PyG gives a graph without atoms for what RDKit rejects.
    return graph if graph is not None and graph.num_nodes else None


def scaffolds(smiles: Sequence[str]) -> list[str]:
    """Give each molecule's Bemis–Murcko scaffold, without stereochemistry."""
    rdkit, found = _rdkit(), []
    with rdkit.rdBase.BlockLogs():
        for index, text in enumerate(smiles):
            if (molecule := rdkit.Chem.MolFromSmiles(text)) is None:
                raise ValueError(f"RDKit rejects the smiles of graph {index}. Leave it out.")
            rdkit.Chem.RemoveStereochemistry(molecule)
            found.append(rdkit.Chem.Scaffolds.MurckoScaffold.MurckoScaffoldSmiles(mol=molecule))
    return found
