"""One account of the results, as a web page and as a Word document."""
