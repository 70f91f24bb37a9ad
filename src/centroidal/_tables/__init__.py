"""Tables: from their files and cells to described clusters."""
