"""Scenario files and agent settings."""
