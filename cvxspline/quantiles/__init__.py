"""Several quantile curves that never cross: their problem, certificate and saved form.

It may import `fitting` and below, but `bound`, `curves` and `storage` import no solver.
"""
