"""What the browser shows. Each tab has a desk, and views that listen to it."""
