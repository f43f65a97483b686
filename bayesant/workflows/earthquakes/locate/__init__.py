"""A posterior for each event's place and time, in a fixed velocity model."""
