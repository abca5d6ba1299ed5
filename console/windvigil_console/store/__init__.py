"""The database: its schema, and one module for each thing that it keeps."""
