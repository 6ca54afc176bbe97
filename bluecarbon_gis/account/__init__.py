"""Stock, sink, uncertainty, change and projection, as pure functions of tables."""
