"""The Home Assistant app: the daemon behind ingress, and a page that writes its site file."""
