"""Warnings that a fit answers the wrong question. Start at `warn.warn_of_doubts`."""
