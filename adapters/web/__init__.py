"""HTTP: metrics, the health check and the status page."""
