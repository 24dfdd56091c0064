"""The sections of the site file, which `site.py` puts together."""
