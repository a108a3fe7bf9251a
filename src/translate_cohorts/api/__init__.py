"""The Python interface. It builds a config from its arguments, and runs the workflow's code."""
