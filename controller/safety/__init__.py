"""The last two stages: whether a change is worth a write, and whether what will run is safe."""
