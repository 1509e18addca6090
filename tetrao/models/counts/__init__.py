"""Growth models for any series of counts."""
