"""What the readers of files need from RDKit, which is imported only when they do."""

from functools import cache
from typing import Any


@cache
def load_rdkit() -> Any:
    """Import RDKit, or say how to install it."""
    try:
        import rdkit.Chem.Scaffolds.MurckoScaffold
    except ImportError as error:
        raise ImportError(
            "Molecules need RDKit. Install the molecules extra: pip install rdkit."
        ) from error
    return rdkit


def parse_smiles(text: str) -> Any:
    """Give RDKit's molecule, or None if `text` is none."""
    with load_rdkit().rdBase.BlockLogs():
        molecule = load_rdkit().Chem.MolFromSmiles(text) if text.isascii() else None
    return molecule if molecule is not None and molecule.GetNumAtoms() else None


def smiles_of_molecule(molecule: Any) -> str:
    """Write a molecule with its atoms in their order, as far as SMILES allows."""
    return load_rdkit().Chem.MolToSmiles(molecule, canonical=False)


def smiles_of_block(block: str) -> str:
    """Give the SMILES of a molfile, or "" if RDKit rejects it."""
    with load_rdkit().rdBase.BlockLogs():
        molecule = load_rdkit().Chem.MolFromMolBlock(block)
    return "" if molecule is None else smiles_of_molecule(molecule)
