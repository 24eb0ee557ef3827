"""General numerical methods on arrays. Nothing here knows of graphs or models."""
