"""Room scenes, as an array would hear them."""
