"""What every layer shares: warnings, plain text, types, and the private parts of libraries."""
