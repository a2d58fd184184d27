"""The SimPy processes of the stations and the controller, and the run that holds them."""
