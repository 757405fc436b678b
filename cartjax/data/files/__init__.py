"""Files in and out: delimited text and workbooks."""
