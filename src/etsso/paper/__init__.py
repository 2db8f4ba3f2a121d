"""What is the paper's own: published numbers, claims, figures, tables and further studies."""
