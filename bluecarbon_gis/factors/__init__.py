"""The factor table: units, reading, matching and the built-in libraries."""
