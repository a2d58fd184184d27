"""From a study file to its plan, with every name and point checked before any work."""
