"""Tables, figures, HTML and Markdown from a finished study."""
