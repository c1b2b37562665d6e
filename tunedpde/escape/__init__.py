"""Waiting times of a population of fixed size."""
