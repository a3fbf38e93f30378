"""The solvers. Each sees only a standard problem, and none is trusted: the certificate judges them."""
