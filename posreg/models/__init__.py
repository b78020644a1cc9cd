"""Tables and fitted models into an Estimate."""
