"""From θ and the live meter to the command that each device should get."""
