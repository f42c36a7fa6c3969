"""The middle end: passes that rewrite the steps of checked procedures, one pass to a file."""
