"""Quick estimates of curves that are known to lie near given ones, for screening proposals."""
