"""Checked inputs, atomic outputs, and text formats that several subjects share."""
