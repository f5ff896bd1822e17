"""Linear operators. Each fast route is tested against its plain form."""
