"""First breaks, and the traveltimes that they give (Galybin's thesis, chapter 2)."""
