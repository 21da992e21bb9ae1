from enum import IntEnum

from qreg._typing import Floats, Ints

class Shape(IntEnum):
    LINEAR = 0
    SCAD = 1
    MCP = 2

class BlockPenalty:
    starts: Ints
    level: Floats
    l1: Floats
    ridge: Floats
    knot: Floats
    shape: Shape
    gamma: float
    n_blocks: int
    n_params: int

    def __init__(
        self,
        starts: Ints,
        level: Floats,
        l1: Floats,
        ridge: Floats,
        knot: Floats,
        shape: Shape = ...,
        gamma: float = 0,
    ) -> None: ...
    @staticmethod
    def none(n_params: int) -> BlockPenalty: ...
    def times(self, alpha: float) -> BlockPenalty: ...
    def take(self, blocks: Ints) -> tuple[BlockPenalty, Ints]: ...
    def tangent(self, theta: Floats) -> BlockPenalty: ...
    def norms(self, theta: Floats) -> Floats: ...
    def value(self, theta: Floats) -> float: ...
    def change(self, old: Floats, new: Floats) -> float: ...
    def violations(self, theta: Floats, gradient: Floats) -> Floats: ...
    def extrapolated(self, theta: Floats, move: Floats) -> Floats: ...
    def duality(self, theta: Floats, pull: Floats) -> tuple[float, float]: ...
    def pressure(self, gradient: Floats) -> Floats: ...
