"""The daemon: builds each site from its file, runs them, reloads and stops."""
