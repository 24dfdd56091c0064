"""What all transports share: a profile made into readings and writes, saved and read back."""
