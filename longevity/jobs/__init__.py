"""Job files to results: one module or package for each kind of job."""
