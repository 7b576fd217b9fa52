"""The kinds of file: text, workbooks, Parquet and Feather."""
