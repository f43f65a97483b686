"""Synthetic surveys of ambient noise over a known earth, made without the operators that invert them."""
