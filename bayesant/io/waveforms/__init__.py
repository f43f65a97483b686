"""Files of waveforms: continuous archives, event records, gathers and correlations."""
