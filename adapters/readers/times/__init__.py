"""From a table's cells to Unix time."""
