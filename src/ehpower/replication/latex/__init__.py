"""A run as LaTeX: figures, tables, numbers and references, and a document that uses them. No TeX is run."""
