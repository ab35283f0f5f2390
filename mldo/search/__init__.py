"""Problem -> ranked result: the methods that search the structures."""
