"""How a job runs, whatever it computes: seeds, workers, checkpoints, files, settings and errors."""
