"""Surface-wave velocity maps, after Sippl et al. (2017) and Yuan & Bodin (2018)."""
