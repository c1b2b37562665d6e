"""States of a drift in one dimension, on panels."""
