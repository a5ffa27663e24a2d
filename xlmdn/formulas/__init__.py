"""The worksheet functions: cell values in, cell values out."""
