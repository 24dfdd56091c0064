"""From a table's cells to a checked series in our units."""
