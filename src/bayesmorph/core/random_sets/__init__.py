"""Discrete random sets, and the filters that are optimal for them under union and intersection noise."""
