"""Conditional morphology (Regazzoni, Stringa and Valpreda)."""
