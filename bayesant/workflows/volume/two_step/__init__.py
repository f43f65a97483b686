"""A volume or section from velocity maps, by sampling a profile at each place (Yuan & Bodin 2018)."""
