"""Models: each is a description that builds a `pymc.Model`. PyMC is imported only to build one."""
