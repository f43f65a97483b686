"""A layered 2-D section of P velocity from refraction and wide-angle reflection picks."""
