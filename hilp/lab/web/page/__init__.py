"""What the browser shows. Each tab has a project, and views that listen to it."""
