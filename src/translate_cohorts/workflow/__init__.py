"""What Snakemake needs around the study: before it starts, while it plans, and in each job."""
