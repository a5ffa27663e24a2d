"""Offline training of the networks that xlmdn prices with. Only the `xlmdn-train` command is public."""
