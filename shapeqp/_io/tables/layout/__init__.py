"""Where a table lies among the rows of a file: its section, its header, its data and its end."""
