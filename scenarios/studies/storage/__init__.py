"""A study's folder and its journal of finished runs."""
