"""From syntax trees to one module of IR, checking types on the way."""
