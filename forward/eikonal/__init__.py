"""First-arrival times from the factored eikonal equation, rays, and the operators built on them.

sweeps.py solves for many sources at once, and fields.py is its checked front. tracing.py follows rays down
those fields and bending.py polishes them. rays.py integrates times and derivatives along any rays, with
the kernels of integrals.py.
"""
