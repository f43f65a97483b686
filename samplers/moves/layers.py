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
    return jnp.log(value) * prior.centre / prior.scale if prior.logarithmic else value / prior.scale


def _value(prior: Prior, u: Array) -> Array:
    return jnp.exp(u * prior.scale / prior.centre) if prior.logarithmic else u * prior.scale


def _log_slope(prior: Prior, value: Array) -> Array:
    """log |d value / d u|, for the Jacobians."""
    slope = (
        value * prior.scale / prior.centre
        if prior.logarithmic
        else jnp.broadcast_to(prior.scale, value.shape)
    )
    return jnp.sum(jnp.log(slope))


def _at(rows: Array, index: Array) -> Array:
    return jnp.take(rows, index, axis=0, mode="clip")


def _top(block: Layers, layers: State, index: Array) -> Array:
    """The top of a layer. For the purpose of weights the half-space ends a little below the prior's range."""
    return jnp.where(index < layers["count"], _at(layers["position"], index), 1.25 * block.position.bounds[1])


def _weight(block: Layers, top: Array, base: Array) -> Array:
    if block.position.logarithmic:
        return jnp.log((base + block.position.bounds[0]) / (top + block.position.bounds[0]))
    return base - top


def split_or_merge(name: str, block: Layers, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Add an interface or remove one, on the toss of a coin (Green 1995, section 4)."""
    coin_key, choice_key, depth_key, width_key, contrast_key = jax.random.split(key, 5)
    layers, birth = state[name], jax.random.uniform(coin_key) < 0.5
    count, rows = layers["count"], np.arange(block.count.high)
    fresh = block.position.draw(depth_key, ())
    # `index` is the row of the lower of the two layers, in the stack that has both.
    index = jnp.where(
        birth, jnp.sum((layers["position"] <= fresh) & (rows < count)), 1 + pick(choice_key, count - 1)
    )
    depth = jnp.where(birth, fresh, _at(layers["position"], index))
    top, base = _top(block, layers, index - 1), _top(block, layers, jnp.where(birth, index, index + 1))
    share = _weight(block, depth, base) / _weight(block, top, base)

    source = jnp.where(birth, rows - (rows >= index), rows + (rows >= index))
    new = {k: _at(layers[k], source) for k in ("position", *block.values)}
    new["position"] = jnp.where(birth, put(new["position"], index, depth), new["position"])
    width = _at(_CONTRASTS, pick(width_key, len(_CONTRASTS)))
    log_jacobian, log_contrast = 0.0, jnp.zeros(len(_CONTRASTS))
    for number, (k, prior) in enumerate(_priors(block).items()):
        above, below = _linear(prior, _at(layers[k], index - 1)), _linear(prior, _at(layers[k], index))
        drawn = width * jax.random.normal(jax.random.fold_in(contrast_key, number), prior.shape)
        contrast = jnp.where(birth, drawn, below - above)
        mean = jnp.where(birth, above, above + share * contrast)
        whole, upper, lower = (_value(prior, mean + part * contrast) for part in (0.0, -share, 1 - share))
        new[k] = jnp.where(
            birth, put(put(new[k], index - 1, upper), index, lower), put(new[k], index - 1, whole)
        )
        log_jacobian += _log_slope(prior, upper) + _log_slope(prior, lower) - _log_slope(prior, whole)
        log_contrast -= 0.5 * jnp.sum(contrast**2) / _CONTRASTS**2 + contrast.size * (
            np.log(_CONTRASTS) + LOG_ROOT_TWO_PI
        )

    log_birth = block.position.log_density(depth) + jax.nn.logsumexp(log_contrast) - np.log(len(_CONTRASTS))
    log_ratio = log_jacobian - log_birth - jnp.log(jnp.where(birth, count, count - 1))
    new["count"] = jnp.where(birth, count + 1, count - 1)
    return {**state, name: new}, jnp.where(birth, log_ratio, -log_ratio)


def move_interface(name: str, block: Layers, key: Array, state: State, step: Array) -> tuple[State, Array]:
    """Move an interface. Two times in three, the layer on one side changes so as to keep the mean of both."""
    choice_key, side_key, step_key = jax.random.split(key, 3)
    layers = state[name]
    index, side = 1 + pick(choice_key, layers["count"] - 1), pick(side_key, 3)
    old = _at(layers["position"], index)
    depth, log_ratio = shift(block.position, old, jitter(step_key, (), step))
    top, base = _top(block, layers, index - 1), _top(block, layers, index + 1)
    upper, lower = (
        (_weight(block, top, z) for z in (old, depth)),
        (_weight(block, z, base) for z in (old, depth)),
    )
    stretch = jnp.select([side == 0, side == 1], [jnp.divide(*upper), jnp.divide(*lower)], 1.0)
    changed, kept = jnp.where(side == 0, index - 1, index), jnp.where(side == 0, index, index - 1)

    new = {**layers, "position": put(layers["position"], index, depth)}
    for k, prior in _priors(block).items():
        before, other = _at(layers[k], changed), _linear(prior, _at(layers[k], kept))
        after = _value(prior, other + stretch * (_linear(prior, before) - other))
        new[k] = put(layers[k], changed, after)
        log_ratio += before.size * jnp.log(stretch) + _log_slope(prior, after) - _log_slope(prior, before)
    return {**state, name: new}, jnp.where(layers["count"] > 1, log_ratio, -jnp.inf)


def trade_value(
    name: str, block: Layers, value: str, key: Array, state: State, step: Array
) -> tuple[State, Array]:
    """Change a layer's value against those of one or both of its neighbours."""
    choice_key, side_key, step_key = jax.random.split(key, 3)
    layers, prior = state[name], _priors(block)[value]
    rows = pick(choice_key, layers["count"]) + np.arange(-1, 2)
    weights = _weight(block, _top(block, layers, rows), _top(block, layers, rows + 1))
    present = (rows >= 0) & (rows < layers["count"])
    # With both neighbours, the nearer takes the greater part, which also keeps the first moment.
    lever = (weights[2] + weights[1]) / (weights[0] + 2 * weights[1] + weights[2])
    above = jnp.where(
        present[0] & present[2], jnp.array([0.0, 1.0, lever, lever])[pick(side_key, 4)], present[0]
    )
    direction = jnp.where(present, jnp.array([-above, 1.0, above - 1]) / weights, 0.0)
    amount = jitter(step_key, prior.shape, step) / jnp.abs(direction).max()

    new, log_ratio = layers[value], jnp.zeros(())
    for i in range(3):
        shifted, log_slope = shift(prior, _at(layers[value], rows[i]), amount * direction[i])
        new, log_ratio = put(new, rows[i], shifted), log_ratio + log_slope
    return {**state, name: {**layers, value: new}}, log_ratio
