"""From a stored run to its results, one module a scheme."""
