"""The expression graph: the table of operations, immutable nodes in SI numbers, and their derivatives."""
