"""Networks in rows and columns, whichever file held them: one module for each kind of table."""
