"""The tables of trades and of shocks. Only what is known is accepted, and a bad row spoils only its own result."""
