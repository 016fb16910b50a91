"""A kernel takes only what it has declared, since native code would misread anything else."""

import gc
import weakref

import numpy as np
import pytest
from random_models import frustrated

from lrgls_plugin.engines.tables.arrays import build_network, empty_state
from lrgls_plugin.engines.tables.moves import move_to, recompute
from lrgls_plugin.kernels import building, loader
from lrgls_plugin.kernels.building import variants_in
from lrgls_plugin.kernels.fingerprint import key_of
from lrgls_plugin.kernels.jit import kernel
from lrgls_plugin.transform.factors import factors_of

FACTORS = factors_of(frustrated(6)._draft.finish())[0]


@pytest.mark.parametrize("narrow", [True, False])
def test_the_type_of_the_costs_chooses_the_variant(narrow):
    net = build_network(FACTORS, narrow)
    state, target = empty_state(net), np.arange(6, dtype=np.int32)
    recompute(net, state)
    assert move_to(net, state, target) > 0
    assert state.cost[0] == FACTORS.cost(target)


def test_both_loaders_give_the_same_code(monkeypatch):
    net, costs = build_network(FACTORS), []
    for load in (loader.load, loader.load_with_llvm):
        monkeypatch.setattr(building, "load", load)
        monkeypatch.setattr(recompute, "_native", {})
        recompute(net, state := empty_state(net))
        costs.append(state.cost[0])
    assert costs == [FACTORS.cost(state.x)] * 2


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "x",
    [
        np.zeros(6, np.int64),
        np.zeros((6, 1), np.int32),
        np.zeros(12, np.int32)[::2],
        read_only(np.zeros(6, np.int32)),
        [0] * 6,
    ],
)
def test_an_array_of_another_layout_is_refused_by_name(x):
    net = build_network(FACTORS)
    with pytest.raises(TypeError, match=r"state\.x must be a contiguous array of int32"):
        recompute(net, empty_state(net)._replace(x=x))


def test_costs_of_two_widths_are_refused():
    with pytest.raises(TypeError, match=r"state\.local"):
        recompute(build_network(FACTORS), empty_state(build_network(FACTORS, narrow=False)))


def test_another_tuple_is_refused():
    net = build_network(FACTORS)
    with pytest.raises(TypeError, match="state must be a State, not a Network"):
        recompute(net, net)


def test_an_argument_must_be_declared():
    def vague(row: np.ndarray) -> int:
        return len(row)

    with pytest.raises(TypeError, match="a kernel cannot take"):
        kernel(vague)


def test_arguments_are_let_go_of():
    net = build_network(FACTORS)
    state = empty_state(net)
    recompute(net, state)
    first = weakref.ref(state.x)
    state = empty_state(net)
    recompute(net, state)
    gc.collect()
    assert first() is None


def test_every_variant_has_its_own_key():
    variants = variants_in()
    assert len({*map(key_of, variants)}) == len(variants) > 30
