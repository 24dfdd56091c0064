"""The format of a device profile. docs/profiles.md explains each key."""
