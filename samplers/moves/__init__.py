"""The proposals of the reversible-jump sampler."""
