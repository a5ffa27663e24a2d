"""The template workbooks, and the scripts that build them: `python -m workbooks`."""
