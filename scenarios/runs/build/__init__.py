"""From a scenario to the parts of a run: channel, stations and links."""
