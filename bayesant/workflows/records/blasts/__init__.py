"""Traveltimes from continuous records of repeated quarry blasts (Galybin's thesis, chapter 2)."""
