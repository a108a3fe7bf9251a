"""The config: read in layers, checked, and turned into typed objects."""
