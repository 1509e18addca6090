"""A PyMC model's log density as a list of instructions for one precompiled machine.

Compiling a model takes PyMC 20 to 100 seconds, far longer than sampling it. Here the model's own
graph is translated, in a fraction of a second, for an interpreter that is compiled once for all
models and data sets, and that works out the gradient in reverse.
"""
