"""General file formats that hold arrays or text of any kind."""
