"""From tidy tables to figures, tables and the report. Nothing here simulates."""
