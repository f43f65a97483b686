"""The `bayesant` command."""

from bayesant.cli.app import main

__all__ = ["main"]
