"""Matrix Market files."""

from __future__ import annotations

import re

import numpy as np

from abm.networks.ties import TieList, numbered_labels
from abm.tables.delimited import delimited_grid
from abm.tables.headers import check_widths
from abm.tables.numbers import parse_numbers
from meanfield.errors import InputError


def market_ties(text: bytes, name: str) -> TieList:
    """A Matrix Market file, in coordinate or array form."""
    banner = re.match(rb"\s*%+\s*matrixmarket(.*)", text, re.IGNORECASE)
    words = set(banner[1].lower().decode().split()) if banner else set()
    if odd := words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise InputError(
            f"{name} is a {odd.pop()} Matrix Market file, but ties need real weights of 0 or more."
        )
    grid = delimited_grid(text, name, " ")
    dense, symmetric = "array" in words, "symmetric" in words
    sizes = grid.row(0) if len(grid) else []
    if len(sizes) != 3 - dense or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in sizes):
        raise InputError(f"{name} lacks the size line of a Matrix Market file: rows, columns and entries.")
    size, body = int(sizes[0]), grid.select(slice(1, None))
    if size != int(sizes[1]):
        raise InputError(
            f"{grid.where(0)}: the matrix is {size:,} by {int(sizes[1]):,}, but it must be square."
        )
    stated = (size * (size + 1) // 2 if symmetric else size * size) if dense else int(sizes[2])
    if len(body) != stated:
        raise InputError(f"{name} states {stated:,} entries but has {len(body):,}. Is it cut short?")
    width = 1 if dense else 2 if "pattern" in words or not len(body) else max(2, min(3, int(body.filled[0])))
    check_widths(body, width, "an entry has", True)

    def numbers(column: int, what: str) -> np.ndarray:
        return parse_numbers(
            body.column(column), lambda row: f"{body.where(row)}: the {what}", ".", missing=False
        )

    weights = None if width == 2 else numbers(width - 1, "weight")
    if dense and weights is not None:
        targets, sources = np.triu_indices(size) if symmetric else np.divmod(np.arange(stated), size)
    else:
        ends = np.array([numbers(0, "row"), numbers(1, "column")])
        if (wrong := ((ends < 1) | (ends > size) | (ends % 1 != 0)).any(axis=0)).any():
            raise InputError(f"{body.where(int(np.argmax(wrong)))}: people are numbered from 1 to {size:,}.")
        sources, targets = ends.astype(np.int64) - 1
    ties = TieList(name, numbered_labels(size), sources, targets, weights, matrix=True, lines=body.lines)
    if symmetric:
        ties.two_way, ties.directed = np.ones(len(sources), bool), False
    return ties.select(weights != 0) if dense and weights is not None else ties
