"""The page and the chart style that all reports share."""
