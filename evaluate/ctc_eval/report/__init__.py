"""`report.html`: one file that shows a comparison, and works offline."""
