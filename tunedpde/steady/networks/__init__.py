"""States of a network, on its sites."""
