"""A Result as JSON, CSV, Excel and HTML."""
