"""Prefect: finding flows, the servers that they need, and schedules."""
