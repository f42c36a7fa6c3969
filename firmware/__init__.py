"""What runs on the 8080, and the models that judge it."""
