"""From bytes to rows: compression, encodings, JSON, delimited text and workbooks."""
