"""The types that all parts share, and the ports that adapters and the simulator implement."""
