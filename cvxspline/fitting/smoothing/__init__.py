"""The choice of lam from the data. Start at `choice.choose_lam`."""
