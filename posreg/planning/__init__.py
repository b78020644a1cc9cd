"""Power and sample size: what a fit and its tests would make of a study that is not yet run."""
