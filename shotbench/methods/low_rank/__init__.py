"""Methods that recover one image for each shot under a low-rank prior, with no explicit phase estimate."""
