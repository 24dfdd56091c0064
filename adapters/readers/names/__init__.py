"""What the name of a column says: its role, its flow and its unit."""
