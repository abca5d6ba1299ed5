"""From bytes to tables of cells: folders, archives, encodings, CSV, workbooks and Parquet."""
