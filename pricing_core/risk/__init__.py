"""Sensitivities and scenarios, for the standard method."""
