"""Recovery under a soft-morphology prior (Nakashizuka)."""
