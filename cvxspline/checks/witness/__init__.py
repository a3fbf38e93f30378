"""Make a witness for `proof.py` from the floats of a saved result. Start at `draft.draft_of`.

Nothing here needs trust: a fault can fail a proof, but it cannot make a false one.
"""
