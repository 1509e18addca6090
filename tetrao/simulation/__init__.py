"""Population models, harvest policies, risk measures and searches. Nothing here imports PyMC."""
