"""Studies that anyone can rerun: `python -m validation`."""
