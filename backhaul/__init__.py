"""Carries messages over a graph of links, and knows no radio. Nothing here is public."""
