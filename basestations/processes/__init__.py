"""The SimPy drivers: stations, the controller and the air."""
