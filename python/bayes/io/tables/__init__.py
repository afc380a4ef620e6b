"""CSV files as people and loggers save them."""
