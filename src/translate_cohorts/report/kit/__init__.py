"""What every table, figure and page is built from."""
