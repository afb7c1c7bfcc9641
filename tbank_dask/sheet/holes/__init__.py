"""Finding the points of the region that are farthest from every template."""
