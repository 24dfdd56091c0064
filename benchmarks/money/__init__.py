"""What the controller saves, as a share of what perfect foresight would."""
