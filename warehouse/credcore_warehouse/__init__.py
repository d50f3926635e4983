"""Users' files in, published runs out. Its interface is the command line and the SQL views."""
