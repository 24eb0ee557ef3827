"""Draws from the model's own distribution, and what is summed up from them."""
