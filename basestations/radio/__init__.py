"""Channels, fading, geometry, SINR and rates."""
