"""What is measured: dispersion curves, traveltimes, catalogues, records and stations."""
