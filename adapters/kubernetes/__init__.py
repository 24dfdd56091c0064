"""What a daemon needs in a cluster. No other loads it."""
