"""How sound meets a rigid head: its surface, the solvers, and the GHRTF database."""
