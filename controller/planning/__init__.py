"""From a forecast and a reading to a command: the receding horizon and the site's rules."""
