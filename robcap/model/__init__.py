"""Channels, uncertainty sets, costs, the certificate and the solution."""
