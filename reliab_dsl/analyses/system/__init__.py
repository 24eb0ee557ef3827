"""What the graph shows about the ways in which a limit fails."""
