"""What runs the cycle in real time: the timer, and the calls to devices."""
