"""A result as its verdict and a table of its quantities."""

from typing import TYPE_CHECKING

from bayesant.runtime.markup import bullets, element, flat_rows, folded, span, table

if TYPE_CHECKING:
    from bayesant.core.result import Result

_MOST_QUANTITIES = 20


def result_as_html(result: "Result") -> str:
    """Its verdict and its main quantities, and folded away its summary, settings and groups."""
    parts = [element("b", f"Result: {_state(result)}")]
    if result.warnings:
        parts.append(bullets(f"Warning: {line}" for line in result.warnings))
    names = list(result.groups.get(result.kind, ()))
    headings = ["Quantity", "Dimensions", "Mean", "Standard deviation", "Units"]
    if names:
        parts.append(table(headings, [_quantity(result, str(name)) for name in names[:_MOST_QUANTITIES]]))
    figures = {name: value for name, value in result.summary.items() if name != "warnings"}
    contents = [(name, list(group)) for name, group in result.groups.items()]
    parts.append(folded("Summary", table(["Key", "Value"], flat_rows(figures))))
    parts.append(folded("Groups", table(["Group", "Variables"], contents)))
    if result.settings:
        parts.append(folded("Settings", table(["Setting", "Value"], result.settings.items())))
    return "".join(parts)


def _state(result: "Result") -> str:
    summary = result.summary
    words = ["a posterior" if result.kind == "posterior" else "an estimate"]
    if "converged" in summary:
        words.append("converged" if summary["converged"] else "NOT converged")
    for key, label in (("rhat_max", "R-hat at most"), ("ess_min", "ESS at least"), ("rms", "RMS misfit")):
        if summary.get(key) is not None:
            words.append(f"{label} {summary[key]:.4g}")
    return ", ".join(words)


def _quantity(result: "Result", name: str) -> tuple[str, ...]:
    mean = result.mean(name)
    has_error = result.kind == "posterior" or name in result.groups.get("error", ())
    spread = span(result.std(name).values) if has_error else ""
    dimensions = ", ".join(f"{dim}: {size}" for dim, size in mean.sizes.items())
    return name, dimensions, span(mean.values), spread, mean.attrs.get("units", "")
