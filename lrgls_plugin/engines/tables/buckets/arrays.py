"""The scratch space of bucket elimination."""

from typing import NamedTuple

import numpy as np

from lrgls_plugin.engines.tables.arrays import Network
from lrgls_plugin.engines.tables.regions import Region, new_region

MAX_REGION = 512
MAX_WIDTH = 16  # a joint table has at most 2**MAX_WIDTH entries
MAX_CANDIDATES = 64
ARENA = 2**21
MAX_FUNCTIONS = 2**15
FIXED = MAX_REGION  # the rank of a variable that keeps its value
# Columns of Buckets.functions.
BASE, ARITY, NEXT = range(3)


class Buckets(NamedTuple):
    """Region variables go by their slot, and their values by their place among the candidates."""

    region: Region
    size: np.ndarray  # number of candidates
    candidates: np.ndarray  # (slots, MAX_CANDIDATES); the current value is the first
    unary: np.ndarray  # (slots, MAX_CANDIDATES)
    adjacent: np.ndarray  # (slots, words) bit matrix
    width: np.ndarray  # log2 of the joint table that eliminating the slot would make
    weight: np.ndarray  # log2 of `size`
    order: np.ndarray
    rank: np.ndarray
    head: np.ndarray  # per slot: the first function of its bucket, or -1
    functions: np.ndarray  # (functions, 3)
    scopes: np.ndarray  # (functions, MAX_WIDTH) slots; the first varies fastest
    used: np.ndarray  # functions, arena entries
    arena: np.ndarray
    joint: np.ndarray
    lookup: np.ndarray
    stride: np.ndarray  # per slot, zero between uses
    chosen: np.ndarray
    keys: np.ndarray  # scratch: one row of values


def new_buckets(net: Network) -> Buckets:
    slots = min(MAX_REGION, len(net.size))

    def integers(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    return Buckets(
        region=new_region(net, slots),
        size=integers(slots),
        candidates=integers(slots, MAX_CANDIDATES),
        unary=integers(slots, MAX_CANDIDATES),
        adjacent=integers(slots, -(-slots // 64)),
        width=np.zeros(slots),
        weight=np.zeros(slots),
        order=integers(slots),
        rank=integers(slots),
        head=integers(slots),
        functions=np.empty((MAX_FUNCTIONS, 3), np.int64),
        scopes=np.empty((MAX_FUNCTIONS, MAX_WIDTH), np.int16),
        used=integers(2),
        arena=np.empty(ARENA, np.int64),
        joint=np.empty(2**MAX_WIDTH, np.int64),
        lookup=np.empty(2**MAX_WIDTH, np.uint32),
        stride=integers(slots),
        chosen=integers(slots),
        keys=np.zeros(net.size.max()),
    )
