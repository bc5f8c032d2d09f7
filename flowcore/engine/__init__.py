"""Running a checked flow: workers, fusing, the cache and the record of the run."""
