"""The tests of the verdict. Each warns of what failed, and only that, with a remedy."""
