"""The data of `bayesant example`: a small set for each command, and the raw records of each whole study."""

from bayesant.workflows.examples.commands import EXAMPLES
from bayesant.workflows.examples.noise_survey.truth import Truth
from bayesant.workflows.examples.study import Study

__all__ = ["EXAMPLES", "Study", "Truth"]
