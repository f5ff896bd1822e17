"""Raw data as scanners, converters and labs save it."""
