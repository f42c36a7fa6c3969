"""HILP source text becomes a tree."""
