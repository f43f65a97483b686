"""The one reader of tables, on which every text format is built, and the writer."""
