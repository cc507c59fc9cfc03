"""The table of operations and their parameters, and the record of what was run."""
