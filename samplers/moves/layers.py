"""Moves for a stack of layers.

Most data see averages over depth far better than they see single layers. So these moves keep the
thickness-weighted mean of the layers that they touch, and slide along the posterior's ridges instead of
across them. Values and depths are averaged in their logarithms if their priors are logarithmic.
"""

import jax
import jax.numpy as jnp
import numpy as np

from bayesant.core.layers import Layers
from bayesant.core.priors import LOG_ROOT_TWO_PI, Prior
from bayesant.runtime.arrays import Array, State
from bayesant.samplers.moves.walks import jitter, pick, put, shift

_CONTRASTS = np.array([1.5, 0.5, 0.15])  # spreads of a new interface's step, in units of the prior's spread


def _priors(block: Layers) -> dict[str, Prior]:
    """The priors that size the steps. They must not change with the state, or the steps would be biased."""
    with jax.core.eval_context():
        return block.priors(np.asarray(block.position.centre))


def _linear(prior: Prior, value: Array) -> Array:
    """The coordinate u in which values are averaged: in spreads of the prior, and logarithmic if it is."""
    return jnp.log(value) * prior.centre / prior.scale if prior.logarithmic else value / prior.scale


def _value(prior: Prior, u: Array) -> Array:
    """The inverse of `_linear`."""
    return jnp.exp(u * prior.scale / prior.centre) if prior.logarithmic else u * prior.scale


def _log_slope(prior: Prior, value: Array) -> Array:
    """log |d value / d u|, for the Jacobians."""
    if prior.logarithmic:
        return jnp.sum(jnp.log(value * prior.scale / prior.centre))
    return jnp.sum(jnp.log(jnp.broadcast_to(prior.scale, value.shape)))


def _at(rows: Array, index: Array) -> Array:
    return jnp.take(rows, index, axis=0, mode="clip")


def _top(block: Layers, layers: State, index: Array) -> Array:
    """The top of a layer. For the purpose of weights the half-space ends a little below the prior's range."""
    return jnp.where(index < layers["count"], _at(layers["position"], index), 1.25 * block.position.bounds[1])


def _weight(block: Layers, top: Array, base: Array) -> Array:
    """A layer's weight in a mean over depth: its thickness, in log depth if the prior is logarithmic."""
    if block.position.logarithmic:
        return jnp.log((base + block.position.bounds[0]) / (top + block.position.bounds[0]))
    return base - top


def split_or_merge(name: str, block: Layers, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Add an interface or remove one, on the toss of a coin (Green 1995, section 4)."""
    coin_key, choice_key, depth_key, width_key, contrast_key = jax.random.split(key, 5)
    layers = state[name]
    birth = jax.random.uniform(coin_key) < 0.5
    count = layers["count"]
    rows = np.arange(block.count.high)
    fresh = block.position.draw(depth_key, ())
    born_row = jnp.sum((layers["position"] <= fresh) & (rows < count))
    doomed_row = 1 + pick(choice_key, count - 1)
    # `index` is the row of the lower of the two layers, in the stack that has both.
    index = jnp.where(birth, born_row, doomed_row)
    depth = jnp.where(birth, fresh, _at(layers["position"], index))
    top = _top(block, layers, index - 1)
    base = _top(block, layers, jnp.where(birth, index, index + 1))
    share = _weight(block, depth, base) / _weight(block, top, base)  # of the lower layer in the mean of both

    source = jnp.where(birth, rows - (rows >= index), rows + (rows >= index))
    new = {k: _at(layers[k], source) for k in ("position", *block.values)}
    new["position"] = jnp.where(birth, put(new["position"], index, depth), new["position"])
    width = _at(_CONTRASTS, pick(width_key, len(_CONTRASTS)))
    log_jacobian = 0.0
    log_contrast = jnp.zeros(len(_CONTRASTS))
    for number, (k, prior) in enumerate(_priors(block).items()):
        above = _linear(prior, _at(layers[k], index - 1))
        below = _linear(prior, _at(layers[k], index))
        drawn = width * jax.random.normal(jax.random.fold_in(contrast_key, number), prior.shape)
        contrast = jnp.where(birth, drawn, below - above)
        mean = jnp.where(birth, above, above + share * contrast)
        whole, upper, lower = (_value(prior, mean + part * contrast) for part in (0.0, -share, 1 - share))
        split = put(put(new[k], index - 1, upper), index, lower)
        merged = put(new[k], index - 1, whole)
        new[k] = jnp.where(birth, split, merged)
        log_jacobian += _log_slope(prior, upper) + _log_slope(prior, lower) - _log_slope(prior, whole)
        log_normaliser = contrast.size * (np.log(_CONTRASTS) + LOG_ROOT_TWO_PI)
        log_contrast -= 0.5 * jnp.sum(contrast**2) / _CONTRASTS**2 + log_normaliser

    log_birth = block.position.log_density(depth) + jax.nn.logsumexp(log_contrast) - np.log(len(_CONTRASTS))
    log_ratio = log_jacobian - log_birth - jnp.log(jnp.where(birth, count, count - 1))
    new["count"] = jnp.where(birth, count + 1, count - 1)
    return {**state, name: new}, jnp.where(birth, log_ratio, -log_ratio)


def move_interface(name: str, block: Layers, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Move an interface. Two times in three, the layer on one side changes so as to keep the mean of both."""
    choice_key, side_key, step_key = jax.random.split(key, 3)
    layers = state[name]
    index = 1 + pick(choice_key, layers["count"] - 1)
    side = pick(side_key, 3)  # which layer changes its values: the upper, the lower or neither
    old = _at(layers["position"], index)
    depth, log_ratio = shift(block.position, old, jitter(step_key, (), step))
    top = _top(block, layers, index - 1)
    base = _top(block, layers, index + 1)
    upper_stretch = _weight(block, top, old) / _weight(block, top, depth)
    lower_stretch = _weight(block, old, base) / _weight(block, depth, base)
    stretch = jnp.select([side == 0, side == 1], [upper_stretch, lower_stretch], 1.0)
    changed = jnp.where(side == 0, index - 1, index)
    kept = jnp.where(side == 0, index, index - 1)

    new = {**layers, "position": put(layers["position"], index, depth)}
    for k, prior in _priors(block).items():
        before = _at(layers[k], changed)
        other = _linear(prior, _at(layers[k], kept))
        after = _value(prior, other + stretch * (_linear(prior, before) - other))
        new[k] = put(layers[k], changed, after)
        log_ratio += before.size * jnp.log(stretch) + _log_slope(prior, after) - _log_slope(prior, before)
    return {**state, name: new}, jnp.where(layers["count"] > 1, log_ratio, -jnp.inf)


def trade_value(
    name: str, block: Layers, value: str, key: Array, state: State, step: Array
) -> tuple[State, Array]:
    """Change a layer's value against those of one or both of its neighbours."""
    choice_key, side_key, step_key = jax.random.split(key, 3)
    layers = state[name]
    prior = _priors(block)[value]
    rows = pick(choice_key, layers["count"]) + np.arange(-1, 2)
    weights = _weight(block, _top(block, layers, rows), _top(block, layers, rows + 1))
    present = (rows >= 0) & (rows < layers["count"])
    # With both neighbours, the nearer takes the greater part, which also keeps the first moment.
    lever = (weights[2] + weights[1]) / (weights[0] + 2 * weights[1] + weights[2])
    drawn_share = jnp.array([0.0, 1.0, lever, lever])[pick(side_key, 4)]
    above = jnp.where(present[0] & present[2], drawn_share, present[0])  # the upper neighbour's share
    direction = jnp.where(present, jnp.array([-above, 1.0, above - 1]) / weights, 0.0)
    amount = jitter(step_key, prior.shape, step) / jnp.abs(direction).max()

    new = layers[value]
    log_ratio = jnp.zeros(())
    for i in range(3):
        shifted, log_slope = shift(prior, _at(layers[value], rows[i]), amount * direction[i])
        new = put(new, rows[i], shifted)
        log_ratio += log_slope
    return {**state, name: {**layers, value: new}}, log_ratio
