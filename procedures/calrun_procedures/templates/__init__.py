"""The job files that `calrun new` writes."""
