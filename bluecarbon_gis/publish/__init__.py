"""Results to files. Computes no carbon."""
