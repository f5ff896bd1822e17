"""Methods that estimate each shot's phase explicitly, and then solve for one image."""
