"""From a config to a plan: YAML, its keys, the instances and algorithms that they name, and every trial's seed."""
