"""Files to clean tables, layers and rasters. Alone knows formats, encodings and CRS labels."""
