"""Geometry to hectares and cell coverage. Knows no carbon."""
