"""Convex problems whose variables are functions, bracketed between an inner and an outer CVXPY problem.

Read `table.py` first: it says what each side makes of what the user wrote. `rounds.py` refines the mesh until the two
sides meet.
"""
