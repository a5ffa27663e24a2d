"""The one decoder, from any table of market numbers to records, and the one rule for what those numbers mean."""
