"""The steps of the pipeline. Each joins reading, measuring and accounting for one job."""
