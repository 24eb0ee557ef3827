"""Design resistances and partial factors."""
