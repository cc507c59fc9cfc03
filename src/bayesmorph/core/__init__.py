"""Arrays in, arrays out: one module or folder per operator family."""
