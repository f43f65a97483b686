"""What seismologists measure and model, and the geography and rock physics that both need."""
