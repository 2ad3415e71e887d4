"""Prefect tasks and flows, and the steps that they share with the Python API. Private."""
