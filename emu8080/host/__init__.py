"""What any tool needs of its host: errors, files, tables and the command line. No 8080."""
