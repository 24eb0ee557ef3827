"""What an edit changed in the meaning of a model."""
