"""`mldo show`: a case before it is solved."""
