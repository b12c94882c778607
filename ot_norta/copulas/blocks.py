"""A copula of independent blocks, each with a copula of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ot_norta.copulas.copula import Copula
from ot_norta.copulas.gaussian import GaussianCopula
from ot_norta.support.types import Array


@dataclass(frozen=True)
class Block:
    """The positions of some variables, and their copula."""

    variables: list[int]
    copula: Copula


class BlockCopula(Copula):
    """Each block is transformed by itself, from its own columns of the standard points."""

    family = "block-independent"

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.dimension = sum(len(block.variables) for block in blocks)

    def to_scores(self, u: Array) -> Array:
        scores = np.empty(u.shape)
        for block in self.blocks:
            scores[:, block.variables] = block.copula.to_scores(u[:, block.variables])
        return scores

    def to_standard(self, scores: Array) -> Array:
        u = np.empty(scores.shape)
        for block in self.blocks:
            u[:, block.variables] = block.copula.to_standard(scores[:, block.variables])
        return u

    def log_density(self, scores: Array) -> Array:
        terms = [block.copula.log_density(scores[:, block.variables]) for block in self.blocks]
        return np.sum(terms, axis=0)

    def marginal(self, variables: Sequence[int]) -> Copula:
        parts = []
        for block in self.blocks:
            places = [place for place, k in enumerate(variables) if k in block.variables]
            within = [block.variables.index(variables[place]) for place in places]
            if len(places) == 1:
                parts.append(Block(places, GaussianCopula(np.eye(1))))
            elif places:
                parts.append(Block(places, block.copula.marginal(within)))
        return joined(parts)

    @property
    def redundant_variable(self) -> int | None:
        redundant = [
            block.variables[block.copula.redundant_variable]
            for block in self.blocks
            if block.copula.redundant_variable is not None
        ]
        return min(redundant, default=None)


def joined(blocks: Sequence[Block]) -> Copula:
    """The copula of independent blocks. If all of them are Gaussian, so is the whole."""
    if len(blocks) == 1:
        return blocks[0].copula
    whole = BlockCopula(sorted(blocks, key=lambda block: block.variables))
    matrix = np.eye(whole.dimension)
    for block in blocks:
        if not isinstance(block.copula, GaussianCopula):
            return whole
        matrix[np.ix_(block.variables, block.variables)] = block.copula.matrix
    return GaussianCopula(matrix)
