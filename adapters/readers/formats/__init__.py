"""The formats that hold one series of prices or power, each with its own rules."""
