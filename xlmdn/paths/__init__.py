"""Whatever depends on the path: its dates, each vol model's steps between them, and the value of a note."""
