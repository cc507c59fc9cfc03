"""One file per widget, and the base classes that they share."""
