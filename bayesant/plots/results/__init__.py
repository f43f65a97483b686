"""The figure that `Result.plot` draws."""
