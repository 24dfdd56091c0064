"""What a site keeps on disk, and the lock that keeps a second daemon off it."""
