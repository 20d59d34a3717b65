"""Problems, placements, constraints and the changes that can happen to them."""
