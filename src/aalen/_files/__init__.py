"""Users' files to frames, and tables to files. Knows no statistics."""
