"""What a page has done in processes of its own. Nothing here knows of the browser."""
