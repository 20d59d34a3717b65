"""Reading and writing an exam office's tables, as CSV files or workbooks."""
