"""What samples show between calibrations: faults of the sample line and the carrier gas, and comparisons."""
