"""Direction of arrival: wideband MUSIC, and tracking."""
