"""Studies of local earthquakes, and what they share: the choice of picks and the table of events."""
