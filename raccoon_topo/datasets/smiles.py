"""What needs RDKit: graphs, scaffolds and canonical forms of SMILES."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.utils.smiles import e_map, x_map
from tqdm import tqdm

from ..tables.chemistry import load_rdkit, parse_smiles
from .storage import cached

_WORTH_CACHING = 2000  # Molecules, of which about a thousand are read in a second.
_JOINED_ALONG = {"x": 0, "edge_index": 1, "edge_attr": 0}
# PyG's name for each column, and RDKit's method that gives it.
_ATOMS = {
    "atomic_num": "GetAtomicNum",
    "chirality": "GetChiralTag",
    "degree": "GetTotalDegree",
    "formal_charge": "GetFormalCharge",
    "num_hs": "GetTotalNumHs",
    "num_radical_electrons": "GetNumRadicalElectrons",
    "hybridization": "GetHybridization",
}
_RING_FLAGS = {"is_aromatic": "GetIsAromatic", "is_in_ring": "IsInRing"}
_BONDS = {"bond_type": "GetBondType", "stereo": "GetStereo", "is_conjugated": "GetIsConjugated"}


def parse_molecules(
    smiles: Sequence[str], progress: bool, ring_flags: bool = True
) -> list[Data | None]:
    """Give each molecule's graph, with PyG's integer features, or None where there is none."""
    if len(smiles) < _WORTH_CACHING:
        return [_graph(text, ring_flags) for text in smiles]

    def fill(folder: Path) -> None:
        bar = tqdm(smiles, "Reading molecules", leave=False, delay=1, disable=not progress)
        graphs = [_graph(text, ring_flags) for text in bar]
        arrays: dict[str, Any] = {"parsed": [graph is not None for graph in graphs]}
        for key, axis in _JOINED_ALONG.items():
            parts = [graph[key].numpy() for graph in graphs if graph is not None]
            arrays[key] = np.concatenate(parts or [np.empty((0, 0))], axis).astype(np.int32)
            arrays[f"{key}_sizes"] = [part.shape[axis] for part in parts]
        np.savez_compressed(folder / "graphs.npz", **arrays)

    inputs = load_rdkit().__version__, version("torch_geometric"), ring_flags, list(smiles)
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


def _graph(text: str, ring_flags: bool) -> Data | None:
    if (molecule := parse_smiles(text)) is None:
        return None
    if not ring_flags:
        load_rdkit().Chem.Kekulize(molecule, clearAromaticFlags=True)
    atoms = list(map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())))
    bonds = list(map(molecule.GetBondWithIdx, range(molecule.GetNumBonds())))
    ends = np.array([(b.GetBeginAtomIdx(), b.GetEndAtomIdx()) for b in bonds], np.int64)
    arcs = np.concatenate([ends.reshape(-1, 2), ends.reshape(-1, 2)[:, ::-1]])
    order = np.lexsort(arcs.T[::-1])
    return Data(
        x=torch.from_numpy(_features(atoms, _ATOMS | _RING_FLAGS if ring_flags else _ATOMS)),
        edge_index=torch.from_numpy(arcs[order].T.copy()),
        edge_attr=torch.from_numpy(np.tile(_features(bonds, _BONDS), (2, 1))[order]),
        smiles=text,
    )


def _features(parts: list[Any], columns: dict[str, str]) -> Any:
    features = np.empty((len(parts), len(columns)), np.int64)
    for place, (name, method) in enumerate(columns.items()):
        features[:, place] = [_category(name, getattr(part, method)()) for part in parts]
    return features


@cache
def _category(column: str, value: Any) -> int:
    """Give PyG's number for a value. All those that it lacks share the next one."""
    known = list(map(str, {**x_map, **e_map}[column]))
    return known.index(str(value)) if str(value) in known else len(known)


def canonical(text: str) -> str:
    """Give the one spelling of a molecule, with its stereochemistry; `text` if it is none."""
    if (molecule := parse_smiles(text)) is None:
        return text
    if ":" in text:
        for atom in molecule.GetAtoms():
            atom.SetAtomMapNum(0)
    return load_rdkit().Chem.MolToSmiles(molecule)


def scaffolds(smiles: Sequence[str], chiral: bool = False) -> list[str]:
    """Give each molecule's Bemis–Murcko scaffold."""
    rdkit = load_rdkit()
    found = []
    murcko = rdkit.Chem.Scaffolds.MurckoScaffold.MurckoScaffoldSmiles
    with rdkit.rdBase.BlockLogs():
        for index, text in enumerate(smiles):
            if (molecule := rdkit.Chem.MolFromSmiles(text)) is None:
                raise ValueError(f"RDKit rejects the smiles of graph {index}. Leave it out.")
            if not chiral:
                rdkit.Chem.RemoveStereochemistry(molecule)
            found.append(murcko(mol=molecule, includeChirality=chiral))
    return found
