"""Blue-carbon inventories from habitat maps and field surveys."""
