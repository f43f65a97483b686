"""Models under priors that the evidence chooses, as maps, volumes, earthquakes and sections share them."""
