"""Where a series comes from: a source of the user's own, or a service's source file."""
