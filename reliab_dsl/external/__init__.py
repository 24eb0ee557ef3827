"""Functions that another program computes: what they are, how a run is made, and where results are kept."""
