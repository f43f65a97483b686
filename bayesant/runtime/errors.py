"""The error and the warning that the package raises on purpose."""


class InputError(ValueError):
    """A mistake that the user can mend. Its message is one line that names the cause and the remedy."""


class BayesantWarning(UserWarning):
    """The run goes on, but the user should know."""
