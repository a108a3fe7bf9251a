"""What a reader opens: the page, its folders of files, and the terminal's summary."""
