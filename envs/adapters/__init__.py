"""Worlds that others wrote: highway-env and CommonRoad."""
