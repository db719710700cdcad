"""Readers, the DuckDB schema, versioned writes, publishing and export."""
