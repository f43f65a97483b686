"""Surface-wave dispersion in layered media, by counting modes.

`secular` holds the physics of one layer, `roots` the search and `slopes` the derivatives; all three
are written for many periods at once with `lanes`. `solver` runs them on one model, and `curves` and
`operator` are the public faces.
"""
