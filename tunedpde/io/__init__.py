"""Files: results written and read back, and users' models read."""
