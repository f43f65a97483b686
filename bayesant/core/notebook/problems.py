"""A problem as tables of its unknowns and its data."""

from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesant.runtime.markup import element, span, table

if TYPE_CHECKING:
    from bayesant.core.problem import Problem


def problem_as_html(problem: "Problem") -> str:
    """Its unknowns with their priors, and its data with their operators and noise."""
    unknowns = [(name, *_size_and_prior(block)) for name, block in problem.blocks.items()]
    datasets = [
        (data.name, f"{data.used.sum():,} of {data.used.size:,}", repr(data.operator), _brief(data.noise))
        for data in problem.datasets
    ]
    parts = [
        element("b", "Problem"),
        table(["Unknown", "Size", "Prior"], unknowns),
        table(["Dataset", "Data in use", "Operator", "Noise"], datasets),
    ]
    if problem.terms:
        parts.append(element("p", f"Further terms of the prior: {len(problem.terms)}"))
    if problem.fields:
        parts.append(element("p", f"Fields: {', '.join(problem.fields)}"))
    return "".join(parts)


def _size_and_prior(block: Any) -> tuple[str, str]:
    if hasattr(block, "count"):
        priors = {"position": block.position, **block.values}
        described = "; ".join(f"{name}: {_brief(prior)}" for name, prior in priors.items())
        return f"{block.count.low} to {block.count.high} {type(block).__name__.lower()}", described
    return " x ".join(map(str, block.shape)) or "1", _brief(block.prior)


def _brief(value: Any) -> str:
    """A prior or a noise model as it would be written, with the range of each array in place of its values."""
    if is_dataclass(value):
        arguments = (f"{field.name}={_brief(getattr(value, field.name))}" for field in fields(value))
        return f"{type(value).__name__}({', '.join(arguments)})"
    if isinstance(value, int | float | np.ndarray):
        return span(value)
    return getattr(value, "__name__", type(value).__name__)
