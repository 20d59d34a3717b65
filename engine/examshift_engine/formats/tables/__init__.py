"""An exam office's tables, from CSV files and workbooks, taken as they come."""
