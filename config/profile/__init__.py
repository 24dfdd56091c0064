"""The format of a device profile. docs/contribute.md has an example."""
