"""What is estimated from a scan's reference data: coil maps, ghost correction and noise whitening."""
