"""Statistics on top of fits: bands, calibration and many curves. It may import `checks` and below."""
