"""What to ask each web service, and how often."""
