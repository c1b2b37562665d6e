"""Travelling waves that move by mutations."""
