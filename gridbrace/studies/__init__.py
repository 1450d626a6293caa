"""A package for each study: its schema, its inputs, and a study.py that lists its steps."""
