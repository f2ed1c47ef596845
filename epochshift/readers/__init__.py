"""One module a format: bytes in, Arrow batches of one record schema out."""
