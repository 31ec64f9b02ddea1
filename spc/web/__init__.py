"""Dashboards and the HTTP API."""
