"""Matrix stretching (Grcar 1990). A dense row that became a pivot would fill all later ones, so it is cut up.

The pieces of a row pass a running sum along, and have multipliers that are tied to be equal. The system is larger, but
has the same solution in its first entries.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shapeqp._model.data.arrays import Floats, Ints

_DENSE, _PIECE = 200, 4  # entries
_MOST_ROWS = 40  # more of them fill the factors whatever is done


class Stretched(NamedTuple):
    matrix: Any
    origins: Ints  # the row of each added piece. As many ties follow the pieces

    def padded(self, entries: Floats) -> Floats:
        return np.append(entries, np.zeros(2 * self.origins.size))


def stretched(kkt: Any, variables: int) -> Stretched:
    """Of a symmetric matrix in compressed rows, with its diagonal stored. The constraints follow the variables."""
    from scipy import sparse

    dense = variables + np.flatnonzero(np.diff(kkt.indptr)[variables:] > _DENSE)
    if not 0 < dense.size <= _MOST_ROWS:
        return Stretched(kkt, dense[:0])
    size, entries = kkt.shape[0], kkt.tocoo()
    kept = (entries.row == entries.col) | ~(np.isin(entries.row, dense) | np.isin(entries.col, dense))
    own = kkt[dense][:, :variables].sorted_indices()
    counts = np.diff(own.indptr)
    piece, added = (np.arange(own.nnz) - own.indptr[:-1].repeat(counts)) // _PIECE, (counts - 1) // _PIECE
    origins, before = dense.repeat(added), size - 1 + added.cumsum() - added
    rows = np.where(piece > 0, before.repeat(counts) + piece, dense.repeat(counts))
    pieces = size + np.arange(origins.size)
    earlier, ties = np.where(np.diff(origins, prepend=-1) > 0, origins, pieces - 1), pieces + origins.size
    rows, columns = np.concatenate((rows, earlier, pieces)), np.concatenate((own.indices, ties, ties))
    values, new = np.append(own.data, np.repeat([1.0, -1.0], origins.size)), np.append(pieces, ties)
    places = (
        np.concatenate((entries.row[kept], rows, columns, new)),
        np.concatenate((entries.col[kept], columns, rows, new)),
    )
    values = np.concatenate((entries.data[kept], values, values, np.zeros(new.size)))
    return Stretched(sparse.csr_array((values, places), shape=(size + new.size,) * 2), origins)
