"""The little sparse algebra that `CellData` needs. All results are coalesced COO tensors."""

import torch
from torch import Tensor


def matrix(rows: Tensor, columns: Tensor, values: Tensor, height: int, width: int) -> Tensor:
    """Build a matrix, adding up repeated entries."""
    indices = torch.stack([rows, columns])
    # torch 2.11 warns if the checks are asked for by the argument alone.
    with torch.sparse.check_sparse_tensor_invariants():
        entries = torch.sparse_coo_tensor(indices, values, (height, width), device=values.device)
    return entries.coalesce()


def zeros(height: int, width: int, device: torch.device, dtype: torch.dtype) -> Tensor:
    """Build a matrix with no entries."""
    nowhere = torch.empty(0, dtype=torch.long, device=device)
    return matrix(nowhere, nowhere, torch.empty(0, device=device, dtype=dtype), height, width)


def gram(factor: Tensor) -> Tensor:
    """Give F Fᵀ by pairing the entries of each column. torch's own product warns of a beta."""
    by_column = factor.t().coalesce()
    (columns, rows), values = by_column.indices(), by_column.values()
    sizes = torch.bincount(columns, minlength=factor.size(1))
    partners = sizes[columns]
    left = torch.repeat_interleave(partners)
    skipped = (partners.cumsum(0) - partners) - (sizes.cumsum(0) - sizes)[columns]
    right = torch.arange(len(left), device=left.device) - skipped[left]
    height = factor.size(0)
    return matrix(rows[left], rows[right], values[left] * values[right], height, height)


def without_zeros(square: Tensor) -> Tensor:
    """Drop stored zeros, which attention layers would take for neighbours."""
    square = square.coalesce()
    return _entries(square, square.values() != 0)


def off_diagonal(square: Tensor) -> Tensor:
    """Drop the diagonal."""
    rows, columns = square.indices()
    return _entries(square, rows != columns)


def _entries(square: Tensor, kept: Tensor) -> Tensor:
    rows, columns = square.indices()[:, kept]
    return matrix(rows, columns, square.values()[kept], len(square), len(square))
