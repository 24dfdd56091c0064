"""What is recorded of a running site, and its Prometheus metrics."""
