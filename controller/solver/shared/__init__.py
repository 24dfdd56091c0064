"""Many stores behind one connection. Only a caller with several stores imports this."""
