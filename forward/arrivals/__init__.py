"""Arrival times of local events: from tables, through flat layers, or along rays in a grid."""
