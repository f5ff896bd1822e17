"""General file formats that hold arrays or text, whatever those mean."""
