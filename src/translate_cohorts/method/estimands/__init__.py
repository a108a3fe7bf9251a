"""What is estimated, and how to compute it under any weights."""
