"""What every analysis runs in and what it gives: contexts, executors, results and figures."""
