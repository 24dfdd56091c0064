"""Turns the feeds and the site's own history into the planner's view of the future."""
