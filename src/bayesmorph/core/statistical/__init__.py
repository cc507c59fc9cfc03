"""Statistical morphology (Yuille, Vincent and Geiger)."""
