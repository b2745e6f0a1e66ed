"""Asks all features at once. For each hook, the kernels of the list are chained into one as this module is imported."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from hybridvrp.engine.features import FEATURES
from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import CONDITIONS, inlined

Hook = Callable[..., Any]
_STATES = {feature.state.__name__.lower(): feature.state for feature in FEATURES if feature.state}
for _name, _state in _STATES.items():
    Instance.declare(_name, _state)


def features_of(setting: Setting) -> list[Feature]:
    return [feature for feature in FEATURES if feature.is_present(setting)]


def fast_paths_of(setting: Setting) -> FastPath:
    return ~reduce(operator.or_, (feature.rules_out(setting) for feature in features_of(setting)), FastPath.NONE)


def equip(inst: Instance, setting: Setting) -> None:
    """Tell an instance its features, and attach their states."""
    features = features_of(setting)
    inst.features = sum(1 << FEATURES.index(feature) for feature in features)
    inst.repairs = any(feature.repair for feature in features)
    for feature in features:
        inst.width = feature.widen(setting, inst.width)
    for name, state in _STATES.items():
        inst.attach(name, state(setting, inst))


def _chain(name: str, first: Hook, link: Callable[[Hook, int, Hook], Hook]) -> Hook:
    chain = inlined(first)
    for at, feature in enumerate(FEATURES):
        if hook := getattr(feature, name):
            CONDITIONS.setdefault(hook, []).append(partial(_has_bit, 1 << at))
            chain = inlined(link(chain, 1 << at, hook))
    return chain


def _has_bit(bit: int, model: Any) -> bool:
    return bool(model.inst.features & bit)


def _all_hold(earlier: Hook, bit: int, hook: Hook) -> Hook:
    def hold(inst: Instance, plan: Plan, r: int) -> bool:
        ok = earlier(inst, plan, r)
        return (hook(inst, plan, r) != 0) & ok if inst.features & bit else ok

    return hold


def _sum_below_cutoff(earlier: Hook, bit: int, hook: Hook) -> Hook:
    def add(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int, price: float) -> float:
        price = earlier(inst, plan, insertions, visit, r, p, price)
        if inst.features & bit and price < insertions.cutoff:
            price += hook(inst, plan, insertions, visit, r, p)
        return price

    return add


def _each(earlier: Hook, bit: int, hook: Hook) -> Hook:
    def call(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, extra: float) -> None:
        earlier(inst, plan, insertions, visit, r, extra)
        if inst.features & bit:
            hook(inst, plan, insertions, visit, r, extra)

    return call


def _first_to_succeed(earlier: Hook, bit: int, hook: Hook) -> Hook:
    def succeed(inst: Instance, plan: Plan, r: int, slack: int, attempt: int) -> bool:
        if earlier(inst, plan, r, slack, attempt):
            return True
        return inst.features & bit != 0 and hook(inst, plan, r, slack, attempt) != 0

    return succeed


lengthen_stays = _chain("stay", lambda inst, plan, r: True, _all_hold)
refresh_features = _chain("refresh", lambda inst, plan, r: True, _all_hold)
add_estimates = _chain("estimate", lambda inst, plan, insertions, visit, r, p, price: price, _sum_below_cutoff)
propose_with_stops = _chain("propose", lambda inst, plan, insertions, visit, r, extra: None, _each)
write_repair = _chain("repair", lambda inst, plan, r, slack, attempt: False, _first_to_succeed)
