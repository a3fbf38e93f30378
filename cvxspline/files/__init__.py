"""Files that are no tables of data: how they are read as text, and how any file is written safely."""
